// The ranked list and the legend.

const ROW_HEIGHT = 48;

// Only the rows in view exist, so that 200,000 sites scroll like twenty.
function rankedList({ id, state, describe, choose }) {
  const rows = el("div.rows");
  const node = el("div.list", { role: "listbox", tabindex: 0, "aria-label": "Ranked sites" }, rows);
  let active = -1;

  function render() {
    const { listed } = state;
    const first = Math.max(Math.floor(node.scrollTop / ROW_HEIGHT) - 3, 0);
    const end = Math.min(first + Math.ceil(node.clientHeight / ROW_HEIGHT) + 7, listed.length);
    rows.style.height = `${listed.length * ROW_HEIGHT}px`;
    rows.replaceChildren(...Array.from({ length: Math.max(end - first, 0) }, (_, k) => row(first + k)));
    if (!listed.length) rows.append(el("p.empty", {}, "No site matches."));
    if (active >= first && active < end) node.setAttribute("aria-activedescendant", `${id}-${active}`);
    else node.removeAttribute("aria-activedescendant");
  }

  function row(position) {
    const site = state.listed[position];
    const { rank, name, caution, place, count, value, color } = describe(site);
    const attributes = {
      id: `${id}-${position}`,
      role: "option",
      "aria-selected": site === state.selected,
      "aria-posinset": position + 1,
      "aria-setsize": state.listed.length,
      style: `top:${position * ROW_HEIGHT}px;height:${ROW_HEIGHT}px;--grade:${color}`,
      onclick: () => choose(site),
    };
    const text = el("span.what", {}, el("span.name", {}, name, caution && el("span.doubt", { title: caution, "aria-label": `Caution: ${caution}` }, "†")), el("span.detail", {}, place));
    const figures = el("span.figures", {}, el("span.value", {}, value), el("span.detail", {}, count));
    const tag = position === active ? "div.row.active" : "div.row";
    return el(tag, attributes, el("span.rank", {}, rank), text, figures);
  }

  function reveal(position) {
    active = position;
    rows.style.height = `${state.listed.length * ROW_HEIGHT}px`;
    const top = Math.max(position, 0) * ROW_HEIGHT;
    node.scrollTop = Math.min(top, Math.max(node.scrollTop, top + ROW_HEIGHT - node.clientHeight));
    render();
  }

  node.addEventListener("scroll", render);
  node.addEventListener("keydown", (event) => {
    const page = Math.floor(node.clientHeight / ROW_HEIGHT);
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[event.key];
    if (!state.listed.length) return;
    if (step) reveal(Math.min(Math.max(active + step, 0), state.listed.length - 1));
    else if (event.key === "Enter" || event.key === " ") choose(state.listed[Math.max(active, 0)]);
    else return;
    event.preventDefault();
  });
  new ResizeObserver(render).observe(node);
  return { node, render, sync: () => reveal(state.listed.indexOf(state.selected)) };
}

function legend(data, state, layer) {
  const { view } = state;
  const types = data.sites.site_type.labels;
  const block = (kind, heading) => {
    const counts = new Map();
    for (let i = 0; i < data.count; i++) {
      if (Boolean(data.isLine.data[i]) !== (kind === "line")) continue;
      counts.set(view.classes.data[i], (counts.get(view.classes.data[i]) ?? 0) + 1);
    }
    if (!view[kind]) return null;
    const key = (grade, label) => {
      const size = kind === "line" ? Math.max(grade.width, 2) : 3.6 + 1.7 * grade.width;
      const swatch = el(`i.${kind}${grade.dashed ? ".dashed" : ""}`, { style: `--grade:${grade.color};--size:${size}px` });
      return el("li", {}, el("span.swatch", {}, swatch), label);
    };
    const keys = view[kind].grades.filter((_, k) => counts.has(k)).map((grade) => key(grade, grade.label));
    if (!view.lowestFirst) keys.reverse();
    if (counts.has(-1)) keys.push(key(layer.unranked, "not ranked"));
    const { label, unit } = view[kind];
    const measure = label === (view.line ?? view.point).label ? unit : `${label} ${unit}`;
    return el("div", {}, el("h3", {}, heading), el("p", {}, measure), el("ul", {}, keys));
  };
  const others = types.filter((type) => type !== "segment");
  const junctions = others.length > 1 ? "●\u00a0Roundabouts ■\u00a0Intersections" : `${capital(others[0] ?? "")}s`;
  const subset = data.subsets.find(([name]) => name && name === view.subset)?.[1];
  return [
    el("summary", {}, subset ? `${view.label}: ${subset}` : view.label),
    el("div.blocks", {}, block("line", "Segments"), block("point", junctions)),
  ];
}

function crashKey(data, state, layer) {
  if (!layer.crashes) return [];
  if (!layer.near) return [el("p", {}, "Zoom in to see the crashes")];
  const box = el("input", { type: "checkbox" });
  box.checked = state.showCrashes;
  box.addEventListener("change", () => {
    state.showCrashes = box.checked;
    layer.draw();
  });
  const key = (mark, label) => el("span", {}, el(`i.${mark}`), label);
  return [
    el("label", {}, box, "Crashes"),
    data.crashes.facts.severity ? [key("severe", "fatal or serious"), key("crash", "other")] : key("crash", "assigned"),
    key("unassigned", "not assigned"),
    el("span", {}, el("i.several", {}, 5), "several on one spot"),
  ].flat();
}
