// Making elements, and spelling numbers as the report does.

// Children are always added as text or nodes, never as HTML, so a road's name cannot become markup.
function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.map((each) => `ns-${each}`));
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

function fixed(value, places) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toLocaleString("en", {
    minimumFractionDigits: places,
    maximumFractionDigits: places,
  });
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

// Three significant digits, as in the report. Whole numbers are exact.
function number(value) {
  const places = Number.isInteger(value) ? 0 : 2 - Math.floor(Math.log10(Math.abs(value)));
  return fixed(value, Math.min(Math.max(places, 0), 6));
}

function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : noun.endsWith("sh") ? "es" : "s"}`;
}

function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function percent(share) {
  return share > 0.995 ? "over 99%" : share < 0.005 ? "under 1%" : `${fixed(100 * share, 0)}%`;
}

// An estimated number of crashes, with no more precision than it has.
function amount(value) {
  return fixed(value, Math.abs(value) < 1 ? 2 : Math.abs(value) < 100 ? 1 : 0);
}

// A number with all the digits that its column holds, and none that binary arithmetic has added.
function inFull(column, i) {
  const value = column.at(i);
  if (column.array !== "f4" || Number.isInteger(value)) return String(value);
  const rounded = range(9).map((k) => Number(value.toPrecision(k + 1)));
  return String(rounded.find((each) => Math.fround(each) === value));
}

// A value of the user's own is shown as it is: a year or an id must not be rounded or get a comma.
function given(column, i) {
  const value = column.at(i);
  if (column.labels) return value;
  if (!Number.isFinite(value)) return "";
  if (column.style === "share" || column.style === "probability") return `${number(100 * value)}%`;
  if (column.description) return `${number(value * column.factor)} ${column.unit}`.trim().replace(/ %$/, "%");
  return inFull(column, i);
}

// Pairs of a label and a value. Those that are false or have no value are left out.
function facts(pairs) {
  const known = pairs.filter((pair) => pair && pair[1] !== "");
  return el(
    "dl",
    {},
    known.map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value))),
  );
}

function siteName(data, i) {
  return data.sites.name.at(i) || data.sites.site_id.at(i);
}

// "" for all crashes.
function subsetLabel(data, subset) {
  return subset && data.subsets.find(([name]) => name === subset)[1];
}
