// The part of a site's panel that counts its crashes, or those of the chosen subset.

const YEARS_ACROSS = 7;

function crashHistory(state, i) {
  const { crashes, sites } = state.data;
  const rows = crashes?.site.rowsOf(i).filter((row) => state.counts(row)) ?? [];
  if (!rows.length) return [];
  const subset = subsetLabel(state.data, state.view.subset);
  const heading = (by) => el("h3", {}, subset ? `${subset}: crashes by ${by}` : `All crashes by ${by}`);
  const { location, severity } = crashes.facts;
  const hasSplit = sites.site_type.at(i) === "roundabout" && rows.some((row) => location?.at(row));
  return [
    heading(severity ? "year and severity" : "year"),
    yearTable(crashes, rows, subset ? "Total" : "All crashes"),
    ...(hasSplit ? [heading("location"), locationBars(crashes, rows)] : []),
  ];
}

// The years run across the table, or down it if they are too many for the panel's width.
function yearTable({ facts: { year, severity }, years, words }, rows, total) {
  const present = new Set(rows.map((row) => severity?.at(row)));
  const levels = [...Object.entries(words.severity), ["", "Unknown"]].filter(([level]) => present.has(level));
  const bySeverity = [
    ...levels.map(([level, label]) => [label, (row) => severity.at(row) === level]),
    [total, () => true],
  ];
  const isShort = years.length > 5 && years.length <= YEARS_ACROSS;
  const byYear = [
    ...years.map((each) => [
      isShort ? `’${String(each).slice(2)}` : String(each),
      (row) => year.at(row) === each,
    ]),
    ["All", () => true],
  ];
  const [down, across] = years.length > YEARS_ACROSS ? [byYear, bySeverity] : [bySeverity, byYear];
  const cell = (count) => el(count ? "td" : "td.none", {}, number(count));
  const line = ([label, isIn]) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, label),
      across.map(([, also]) => cell(rows.filter(isIn).filter(also).length)),
    );
  const head = el(
    "tr",
    {},
    el("td"),
    across.map(([label]) => el("th", { scope: "col" }, label)),
  );
  return el("div.scroll", {}, el("table.years", {}, head, down.map(line)));
}

function locationBars({ facts: { location }, words }, rows) {
  const byLocation = grouped(rows, (row) => location.at(row));
  const places = Object.entries({ ...words.location, "": "Unknown" });
  const listed = places.filter(([key]) => byLocation.has(key) || (key && location.labels.includes(key)));
  const counts = listed.map(([key, label]) => [label, byLocation.get(key)?.length ?? 0]);
  return bars(counts.map(([label, count]) => [label, count, number(count), "observed"]));
}
