// The part of a site's panel that says how many crashes it has, how many it should have, and how it ranks.

function sentence(state, i) {
  const { data } = state;
  const subset = subsetLabel(data, state.view.subset);
  const names = ["observed", "predicted", "expected", "expected_low", "expected_high"];
  const [observed, predicted, expected, low, high] = names.map((name) => state.result(name, i));
  if (!Number.isFinite(observed))
    return subset ? `This site is not screened for the subset “${subset}”.` : "";
  const years = data.sites.years?.at(i);
  const span = years > 0 ? ` in ${Number(years.toFixed(1))} ${years === 1 ? "year" : "years"}` : "";
  const seen = `${counted(observed, "crash")}${subset ? ` (${subset})` : ""} ${observed === 1 ? "was" : "were"} recorded here${span}`;
  if (!Number.isFinite(expected)) return `${seen}.`;
  const level = data.interval ? `${fixed(100 * data.interval, 0)}% interval` : "interval";
  const interval = low < high ? ` (${level} ${amount(low)} to ${amount(high)})` : "";
  const type = data.sites.site_type.at(i);
  return (
    `${seen}; ${amount(predicted)} would be typical of ${/^[aeiou]/.test(type) ? "an" : "a"} ${type} like this, ` +
    `and allowing for chance ${amount(expected)} are expected here${interval}.`
  );
}

// Each row is a label, a value, the value's text and a class.
function bars(rows) {
  const most = Math.max(...rows.map(([, value]) => value), 1e-9);
  const bar = ([label, value, text, kind]) =>
    el(
      "div",
      {},
      el("span", {}, label),
      el("span.track", {}, el(`i.${kind}`, { style: `width:${(100 * value) / most}%` })),
      el("b", {}, text),
    );
  return el("div.bars", {}, rows.map(bar));
}

function comparison(state, i) {
  const [observed, predicted, expected] = ["observed", "predicted", "expected"].map((name) =>
    state.result(name, i),
  );
  return (
    Number.isFinite(expected) &&
    bars([
      ["Observed", observed, number(observed), "observed"],
      ["Typical", predicted, amount(predicted), "typical"],
      ["Expected", expected, amount(expected), "expected"],
    ])
  );
}

// The first rank is always the list's. Under another measure than the study's, the study's follows with its
// name.
function rankFacts({ data, view, ranks }, i) {
  const { rank, rank_low: low, rank_high: high, group_rank: inGroup, site_type: type } = data.sites;
  const likely = low?.at(i) < high?.at(i) ? ` (likely ${number(low.at(i))} to ${number(high.at(i))})` : "";
  const studied = rank?.at(i) > 0 ? number(rank.at(i)) + likely : "";
  if (isStudyMeasure(data, view, i)) {
    return [
      ["Rank in the study", studied],
      inGroup?.at(i) > 0 && ["Rank in its group", number(inGroup.at(i))],
    ];
  }
  const ties = view.values
    .rowsOf(view.values.at(i))
    .filter((other) => other !== i && type.data[other] === type.data[i]);
  const tied = ties.length ? ` (level with ${counted(ties.length, "other")})` : "";
  const rankedBy = data.rankedBy[type.at(i)];
  return [
    ranks[i] > 0 && ["Rank by this measure", number(ranks[i]) + tied],
    [rankedBy ? `The study’s rank, by ${rankedBy.phrase}` : "The study’s rank", studied],
  ];
}

function standing(state, i) {
  const { data, view } = state;
  const shading = shadingOf(data, view, i);
  const [value, worse, inTop] = [view.values.at(i), state.result("p_excess", i), data.sites.p_top?.at(i)];
  const top =
    (isStudyMeasure(data, view, i) || view.measure === "p_top") && data.top[data.sites.site_type.at(i)];
  const saidBelow = view.measure === "p_excess" || (view.measure === "p_top" && top);
  return facts([
    Number.isFinite(value) && !saidBelow && [shading.label, `${number(value)} ${shading.unit}`.trim()],
    ...rankFacts(state, i),
    Number.isFinite(worse) && ["Chance it is worse than typical", percent(worse)],
    top && inTop >= 0 && [`Chance it is in the top ${number(top)}`, percent(inTop)],
  ]);
}
