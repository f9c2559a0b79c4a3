// The key to the map: the sites' classes, the layers that are switched on, and the crashes.

// Fills the page's key, and returns a function that brings it up to date.
function legend(page, state, { sites, crashes, layer: canvas }, change) {
  const { map } = page;
  const [summary, blocks, layers, dots] = [
    el("summary"),
    el("div.blocks"),
    el("div.layerkey"),
    el("div.crashkey"),
  ];
  const details = el("details.legend", {}, summary, blocks, layers, dots);
  const box = el("input", {
    type: "checkbox",
    name: "crashes",
    onchange: () => change({ crashes: box.checked }),
  });
  const shown = {};
  details.open = !page.isCompact;
  summary.addEventListener("click", () => setTimeout(() => canvas.redraw())); // the labels make way for it
  page.key.append(details);

  function update() {
    const { data, view, choices } = state;
    const subset = subsetLabel(data, view.subset);
    const near = map.getZoom() >= NEAR_ZOOM;
    box.checked = choices.crashes;
    layers.replaceChildren(
      ...data.layers
        .filter(({ name }) => choices.layers.includes(name))
        .map((layer) => layerKey(data, layer)),
    );
    if (view !== shown.view) {
      summary.textContent = subset ? `${view.label}: ${subset}` : view.label;
      blocks.replaceChildren(
        ...["line", "point"]
          .filter((kind) => view[kind])
          .map((kind) => classKey(state, kind, sites.unranked)),
      );
    }
    if (view !== shown.view || near !== shown.near) {
      const label = el("label", {}, box, subset ? `Crashes: ${subset}` : "Crashes");
      const marks = () => (near ? [label, ...crashKey(data)] : [el("p", {}, "Zoom in to see the crashes")]);
      dots.replaceChildren(
        ...(crashes ? marks() : []),
        ...(near && data.junctionRoads ? [junctionRoadKey()] : []),
      );
    }
    Object.assign(shown, { view, near });
  }
  map.on("zoomend", update);
  return update;
}

// Only the classes that some site has are listed.
function classKey({ data, view, types }, kind, unranked) {
  const isLine = kind === "line";
  const used = new Set(view.classes.data.filter((_, i) => Boolean(data.isLine.data[i]) === isLine));
  const entry = (grade, label) => {
    const size = isLine ? Math.max(grade.width, 2) : 3.6 + 1.7 * grade.width;
    const swatch = el(`i.${kind}${grade.dashed ? ".dashed" : ""}`, {
      style: `--grade:${grade.color};--size:${size}px`,
    });
    return el("li", {}, el("span.swatch", {}, swatch), label);
  };
  const entries = view[kind].grades.filter((_, k) => used.has(k)).map((grade) => entry(grade, grade.label));
  if (!view.lowestFirst) entries.reverse();
  if (used.has(-1)) entries.push(entry(unranked, "not ranked"));
  const junctions = types.filter((type) => type !== "segment");
  const heading = isLine
    ? "Segments"
    : junctions.length > 1
      ? "●\u00a0Roundabouts ■\u00a0Intersections"
      : `${capital(junctions[0] ?? "site")}s`;
  const { label, unit } = view[kind];
  const measure = label === (view.line ?? view.point).label ? unit : `${label} ${unit}`;
  const squares = !isLine && junctions.join() === "intersection";
  return el(
    squares ? "div.squares" : "div",
    {},
    el("h3", {}, heading),
    el("p", {}, measure),
    el("ul", {}, entries),
  );
}

function layerKey(data, layer) {
  const opacity = layer.polygons?.opacity ?? OVERLAY_OPACITY;
  const swatch = (color, label) =>
    el("span.tint", {}, el("i", { style: `background:${color};opacity:${opacity}` }), label);
  if (!layer.grades) return el("div", {}, el("b", {}, swatch(overlayColor(data, layer), layer.label)));
  const grades = layer.grades.map((grade) => swatch(grade.color, grade.label)).reverse();
  return el("div", {}, el("p", {}, el("b", {}, layer.label), `: ${layer.gradedBy}`), grades);
}

function junctionRoadKey() {
  return el(
    "span",
    {},
    el("i.line", { style: `--grade:${JUNCTION_ROAD.color};--size:3px` }),
    "road that counts with its junction",
  );
}

function crashKey(data) {
  const entry = (mark, label, text) => el("span", {}, el(`i.${mark}`, {}, text), label);
  const assigned = data.crashes.facts.severity
    ? [entry("severe", "fatal or serious"), entry("crash", "other")]
    : [entry("crash", "assigned")];
  return [...assigned, entry("unassigned", "not assigned"), entry("several", "several on one spot", 5)];
}
