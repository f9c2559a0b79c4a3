// Saves the list, as it is filtered and ordered, as a CSV file. The rules for text are those of csv_files.py.

const FORMULA = /^\s*[=+\-@]|^[\t\r]/;
const NUMERAL = /^\s*[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\s*$/;
const BYTE_ORDER_MARK = "\ufeff"; // without it Excel reads the file in the local code page
const PLACE_COLUMNS = ["site_type", "route", "from_m", "to_m", "from_measure", "to_measure"];
const RESULT_COLUMNS = [
  "observed",
  "predicted",
  "expected",
  "expected_low",
  "expected_high",
  "excess",
  "p_excess",
];
const STUDY_COLUMNS = ["rank", "rank_low", "rank_high", "caution", "unranked_reason"];

// Text is quoted, and gets an apostrophe before it if a spreadsheet would run it as a formula.
function textCell(text) {
  const safe = FORMULA.test(text) && !NUMERAL.test(text) ? `'${text}` : text;
  return text && `"${safe.replaceAll('"', '""')}"`;
}

function numberCell(value) {
  return Number.isFinite(value) ? String(value) : "";
}

function cellsOf(column) {
  return (i) => (column.labels ? textCell(column.at(i)) : numberCell(column.at(i)) && inFull(column, i));
}

// By the names of sites.csv, a function for each column that gives a site's cell.
function listColumns({ data, view, ranks, listed }) {
  const { sites } = data;
  const held = (names) => names.filter((name) => sites[name]).map((name) => [name, cellsOf(sites[name])]);
  const inMiles = (column) => (i) => numberCell(Number((column.at(i) * column.factor).toPrecision(7)));
  const attributes = data.attributes.flatMap((column) => [
    [column.name, cellsOf(column)],
    ...(column.twin ? [[column.twin, inMiles(column)]] : []),
  ]);
  const makingWay = (name) => (attributes.some(([own]) => own === name) ? `netscreen_${name}` : name);
  const degrees = ["site_longitude", "site_latitude"].filter((name) => sites[name]);
  const shading = shadingOf(data, view, listed[0]);
  return new Map([
    [makingWay("list_rank"), (i) => numberCell(ranks[i] || NaN)],
    ...held(["site_id"]),
    [
      makingWay("site_name"),
      (i) => textCell(siteName(data, i).replaceAll("\u00a0", " ").replaceAll("\u2060", "")),
    ],
    ...(shading ? [[shading.twin ?? shading.name, cellsOf(view.values)]] : []),
    ...held(RESULT_COLUMNS.map((name) => (view.subset ? `${view.subset}_${name}` : name))),
    ...held(STUDY_COLUMNS).map(([name, cells]) => [name === "caution" ? makingWay(name) : name, cells]),
    ...held(PLACE_COLUMNS),
    ...degrees.map((name) => [makingWay(name), (i) => numberCell(sites[name].at(i) / 1e6)]),
    ...attributes,
  ]);
}

function downloadList(state) {
  const columns = listColumns(state);
  const cells = [...columns.values()];
  const rows = [[...columns.keys()].map(textCell), ...state.listed.map((i) => cells.map((cell) => cell(i)))];
  const file = new Blob([BYTE_ORDER_MARK, ...rows.map((row) => `${row.join(",")}\r\n`)], {
    type: "text/csv",
  });
  const link = el("a", { href: URL.createObjectURL(file), download: `${state.choices.type}s.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
