// The analyses' layers, which the reader switches on. Each is drawn when first wanted.

const OVERLAY_COLORS = ["#6a3d9a", "#00897b", "#37474f", "#c2185b", "#5b7f1d", "#1f5c99", "#a0522d", "#0097a7"];

function overlayShapes(overlay) {
  const { x, y } = project(overlay.lonlat);
  const runs = new Map();
  let v = 0;
  overlay.sizes.data.forEach((size, run) => {
    const row = overlay.rows.at(run);
    if (!runs.has(row)) runs.set(row, []);
    runs.get(row).push(Array.from({ length: size }, () => toLatLng(x[v], y[v++])));
  });
  return runs;
}

function overlayLayer(overlay, color, renderer, select) {
  const note = (row) => el("div.crashes", {}, el("h3", {}, [overlay.label, overlay.place.at(row)].filter(Boolean).join(": ")), facts(overlay.columns.map((column) => [column.label, given(column, row)])));
  // The first rows matter most, so they are drawn last.
  const shapes = [...overlayShapes(overlay)].reverse().map(([row, runs]) => {
    const style = { renderer, color: overlay.grades?.[overlay.classes.at(row)]?.color ?? color, opacity: 0.6, bubblingMouseEvents: false };
    const shape = runs[0].length > 1 ? L.polyline(runs, { ...style, weight: 11 }) : L.circleMarker(runs[0][0], { ...style, radius: 10, weight: 5, fillOpacity: 0 });
    shape.bindPopup(() => note(row), { minWidth: 210 });
    return overlay.site ? shape.on("click", () => select(overlay.site.at(row))) : shape;
  });
  return L.layerGroup(shapes);
}

function overlaySwitches(map, data, select) {
  if (!data.layers.length) return null;
  const renderer = L.svg(); // unlike a canvas, it lets clicks beside its shapes through to the sites
  const swatch = (color, label) => el("span.tint", {}, el("i", { style: `background:${color}` }), label);
  const switches = data.layers.map((overlay, number) => {
    const color = OVERLAY_COLORS[number % OVERLAY_COLORS.length];
    const grades = el("div.grades", { hidden: "" }, overlay.gradedBy, (overlay.grades ?? []).map((grade) => swatch(grade.color, grade.label)).reverse());
    let layer;
    const onchange = ({ target }) => {
      layer ??= overlayLayer(overlay, color, renderer, select);
      if (target.checked) layer.addTo(map);
      else layer.remove();
      grades.hidden = !(target.checked && overlay.grades);
    };
    const box = el("input", { type: "checkbox", name: overlay.name, onchange });
    return [el("label", {}, box, overlay.grades ? overlay.label : swatch(color, overlay.label)), grades];
  });
  return el("details.overlays", {}, el("summary", {}, `Layers (${switches.length})`), el("div", {}, switches));
}
