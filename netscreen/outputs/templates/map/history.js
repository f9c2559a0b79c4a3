// The part of a site's panel that counts its crashes, or those of the chosen subset.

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

function yearTable({ facts: { year, severity }, years, words }, rows, total) {
  const line = (label, own) => {
    const cells = [...years.map((each) => own.filter((row) => year.at(row) === each).length), own.length];
    return el("tr", {}, el("th", { scope: "row" }, label), cells.map((n) => el(n ? "td" : "td.none", {}, number(n))));
  };
  const bySeverity = grouped(severity ? rows : [], (row) => severity.at(row));
  const levels = [...Object.entries(words.severity), ["", "Unknown"]].filter(([level]) => bySeverity.has(level));
  const headings = years.map((each) => (years.length > 5 ? `’${String(each).slice(2)}` : String(each)));
  const head = el("tr", {}, el("td"), [...headings, "All"].map((text) => el("th", { scope: "col" }, text)));
  const lines = levels.map(([level, label]) => line(label, bySeverity.get(level)));
  return el("div.scroll", {}, el("table.years", {}, head, lines, line(total, rows)));
}

function locationBars({ facts: { location }, words }, rows) {
  const byLocation = grouped(rows, (row) => location.at(row));
  const places = Object.entries({ ...words.location, "": "Unknown" });
  const listed = places.filter(([key]) => byLocation.has(key) || (key && location.labels.includes(key)));
  const counts = listed.map(([key, label]) => [label, byLocation.get(key)?.length ?? 0]);
  return bars(counts.map(([label, count]) => [label, count, number(count), "observed"]));
}
