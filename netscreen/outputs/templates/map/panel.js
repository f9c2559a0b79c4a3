// What the page says about one site, or about the crashes under the pointer.

function siteName(data, i) {
  const { label, route, site_id: id, site_type: type } = data.sites;
  const road = label.at(i) || route?.at(i);
  if (!road || road === id.at(i)) return id.at(i);
  return data.isLine.data[i] ? road : `${id.at(i)} on ${road}`;
}

// Mileposts belong to a route, so one that the name leaves out is given here.
function sitePlace(data, i) {
  const { label, place, route, site_id: id, site_type: type } = data.sites;
  if (!route?.at(i)) return capital(type.at(i));
  const unnamed = label.at(i) && label.at(i) !== route.at(i) && route.at(i);
  return [unnamed, place.at(i) || id.at(i)].filter(Boolean).join(", ");
}

function percent(share) {
  return share > 0.995 ? "over 99%" : share < 0.005 ? "under 1%" : `${fixed(100 * share, 0)}%`;
}

function amount(value) {
  return fixed(value, Math.abs(value) < 1 ? 2 : Math.abs(value) < 100 ? 1 : 0);
}

function sentence(data, i, result, subset) {
  const [observed, predicted, expected] = ["observed", "predicted", "expected"].map(result);
  if (!Number.isFinite(observed)) return subset ? `This site is not screened for the subset “${subset}”.` : "";
  const years = data.sites.years?.at(i);
  const span = years > 0 ? ` in ${Number(years.toFixed(1))} ${years === 1 ? "year" : "years"}` : "";
  const seen = `${counted(observed, "crash")}${subset ? ` (${subset})` : ""} ${observed === 1 ? "was" : "were"} recorded here${span}`;
  if (!Number.isFinite(expected)) return `${seen}.`;
  const level = data.interval ? `${fixed(100 * data.interval, 0)}% interval` : "interval";
  const low = result("expected_low");
  const interval = low < result("expected_high") ? ` (${level} ${amount(low)} to ${amount(result("expected_high"))})` : "";
  const type = data.sites.site_type.at(i);
  return (
    `${seen}; ${amount(predicted)} would be typical of ${/^[aeiou]/.test(type) ? "an" : "a"} ${type} like this, ` +
    `and allowing for chance ${amount(expected)} are expected here${interval}.`
  );
}

function facts(pairs) {
  const known = pairs.filter((pair) => pair && pair[1] !== "");
  return el("dl", {}, known.map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value))));
}

// A value of the user's own is shown as it is: a year or an id must not be rounded or get a comma.
function given(column, i) {
  const value = column.at(i);
  if (column.labels) return value;
  if (!Number.isFinite(value)) return "";
  if (column.style === "share" || column.style === "probability") return `${number(100 * value)}%`;
  if (column.description) return `${number(value * column.factor)} ${column.unit}`.trim().replace(/ %$/, "%");
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(column.array === "f4" ? 6 : 12)));
}

function standing(data, state, i, result) {
  const { sites } = data;
  const type = sites.site_type.at(i);
  const studied = state.view.subset === data.first.subset; // the crashes that the ranks and their intervals are about
  const rank = studied ? sites.rank?.at(i) : result("rank");
  const range = studied && sites.rank_low?.at(i) < sites.rank_high?.at(i) ? ` (likely ${number(sites.rank_low.at(i))} to ${number(sites.rank_high.at(i))})` : "";
  const shading = data.isLine.data[i] ? state.view.line : state.view.point;
  const value = state.view.values.at(i);
  return facts([
    Number.isFinite(value) && shading.name !== "p_excess" && shading.name !== "p_top" && [shading.label, `${number(value)} ${shading.unit}`.trim()],
    (studied || state.view.subset) && rank > 0 && [studied ? "Rank in the study" : "Rank for these crashes", number(rank) + range],
    studied && sites.group_rank?.at(i) > 0 && ["Rank in its group", number(sites.group_rank.at(i))],
    Number.isFinite(result("p_excess")) && ["Chance it is worse than typical", percent(result("p_excess"))],
    studied && data.top[type] && sites.p_top?.at(i) >= 0 && [`Chance it is in the top ${number(data.top[type])}`, percent(sites.p_top.at(i))],
  ]);
}

function bars(rows) {
  const most = Math.max(...rows.map(([, value]) => value), 1e-9);
  const bar = ([label, value, text, kind]) =>
    el("div", {}, el("span", {}, label), el("span.track", {}, el(`i.${kind}`, { style: `width:${(100 * value) / most}%` })), el("b", {}, text));
  return el("div.bars", {}, rows.map(bar));
}

function crashTable(crashes, rows) {
  const { year, severity } = crashes.facts;
  const count = (test) => rows.filter(test).length;
  const levels = severity ? [...Object.keys(crashes.words.severity), ""].filter((level) => count((row) => severity.at(row) === level)) : [];
  const line = (label, test) => {
    const cells = [...crashes.years.map((each) => count((row) => test(row) && year.at(row) === each)), count(test)];
    return el("tr", {}, el("th", { scope: "row" }, label), cells.map((n) => el(n ? "td" : "td.none", {}, number(n))));
  };
  const years = crashes.years.map((each) => (crashes.years.length > 5 ? `’${String(each).slice(2)}` : String(each)));
  const head = el("tr", {}, el("td"), [...years, "All"].map((text) => el("th", { scope: "col" }, text)));
  const lines = levels.map((level) => line(crashes.words.severity[level] ?? "Unknown", (row) => severity.at(row) === level));
  return el("div.scroll", {}, el("table.years", {}, head, lines, line("All crashes", () => true)));
}

function crashSections(data, i) {
  const { crashes } = data;
  const rows = [];
  crashes?.site.data.forEach((site, row) => site === i && rows.push(row));
  if (!rows.length) return [];
  const { location, severity } = crashes.facts;
  const sections = [el("h3", {}, `All crashes by year${severity ? " and severity" : ""}`), crashTable(crashes, rows)];
  if (location && data.sites.site_type.at(i) === "roundabout" && rows.some((row) => location.at(row))) {
    const split = Object.entries({ ...crashes.words.location, "": "Unknown" })
      .map(([key, label]) => [key, label, rows.filter((row) => location.at(row) === key).length])
      .filter(([key, , count]) => count || (key && location.labels.includes(key)))
      .map(([, label, count]) => [label, count, number(count), "observed"]);
    sections.push(el("h3", {}, "Crashes by location"), bars(split));
  }
  return sections;
}

// What an analysis has to say about a site.
function remarksOn({ title, site, lines }, i) {
  const own = [];
  site.data.forEach((owner, row) => owner === i && own.push(el("p.remark", {}, lines.at(row))));
  return own.length ? [el("h3", {}, title), ...own] : [];
}

function sitePanel(data, state, i) {
  const { subset } = state.view;
  const result = (name) => data.sites[subset ? `${subset}_${name}` : name]?.at(i) ?? NaN;
  const reason = data.sites.unranked_reason?.at(i);
  const compared = Number.isFinite(result("expected")) && bars([
    ["Observed", result("observed"), number(result("observed")), "observed"],
    ["Typical", result("predicted"), amount(result("predicted")), "typical"],
    ["Expected", result("expected"), amount(result("expected")), "expected"],
  ]);
  return [
    el("h2", {}, siteName(data, i)),
    el("p.place", {}, sitePlace(data, i)),
    reason && el("p.notice", {}, `Not ranked: ${reason}`),
    data.sites.outside_range?.at(i) > 0 && el("p.notice", {}, "This site lies outside the range that its model was made for."),
    result("p_excess") >= data.sure && el("p.flag", {}, "Worse than typical"),
    data.sites.caution?.at(i) && el("p.notice", {}, el("b", {}, "Caution. "), data.sites.caution.at(i)),
    el("p.sentence", {}, sentence(data, i, result, subset && data.subsets.find(([name]) => name === subset)[1])),
    compared,
    data.sites.compared?.at(i) && el("p.alike", {}, `Compared with ${data.sites.site_type.at(i)}s that have ${data.sites.compared.at(i)}.`),
    standing(data, state, i, result),
    data.remarks.map((remarks) => remarksOn(remarks, i)).flat(),
    crashSections(data, i),
    el("h3", {}, "About the site"),
    facts([["Site", data.sites.site_id.at(i)], ...data.attributes.map((column) => [column.label, given(column, i)])]),
  ];
}

function crashNote(data, rows) {
  const { facts: known, words, status, named, site } = data.crashes;
  const note = (row) => [
    el("h3", {}, ["Crash", known.year.at(row) && `in ${known.year.at(row)}`].filter(Boolean).join(" ")),
    facts([
      known.severity && ["Severity", words.severity[known.severity.at(row)] ?? "Unknown"],
      site.at(row) >= 0
        ? ["Site", data.sites.site_id.at(site.at(row))]
        : ["Not assigned", words.status[status.at(row)] ?? capital(status.at(row).replaceAll("_", " "))],
      ...named.map((column) => [column.label, given(column, row)]),
    ]),
  ];
  const more = rows.length > 20 && el("p", {}, `and ${number(rows.length - 20)} more`);
  return el("div.crashes", {}, rows.length > 1 && el("p", {}, `${counted(rows.length, "crash")} here`), rows.slice(0, 20).map(note), more);
}
