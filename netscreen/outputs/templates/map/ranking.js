// The order of the sites under one measure.

// How a view colours a site's kind: segments and junctions each have their own column and classes.
function shadingOf(data, view, i) {
  return data.isLine.data[i] ? view.line : view.point;
}

// Whether a view shows a site by the very measure that the study ranked it by.
function isStudyMeasure(data, view, i) {
  const rankedBy = data.rankedBy[data.sites.site_type.at(i)];
  return Boolean(rankedBy) && rankedBy.name === shadingOf(data, view, i)?.name;
}

// `order` holds all sites, the worst first. `ranks` counts within each type of site, and is 0 without a
// value. Under the study's own measure, they are exactly the study's ranks.
function rankSites(data, view) {
  const { site_type: type, rank: studied } = data.sites;
  const sign = view.lowestFirst ? 1 : -1;
  const keys = Float64Array.from(view.values.data, (value) =>
    Number.isFinite(value) ? sign * value : Infinity,
  );
  const tieBreaker = (data.sites[`${view.subset}_rank`] ?? studied)?.data;
  const tie = (i) => tieBreaker?.[i] || Infinity;
  const order = range(data.count).sort((a, b) => keys[a] - keys[b] || tie(a) - tie(b) || a - b);
  const ranks = new Int32Array(data.count);
  const reached = type.labels.map(() => 0);
  for (const i of order) {
    if (keys[i] === Infinity) break;
    reached[type.data[i]]++;
    ranks[i] = isStudyMeasure(data, view, i) ? studied.data[i] : reached[type.data[i]];
  }
  return { order, ranks };
}
