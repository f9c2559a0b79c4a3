// The analyses' layers, which the reader switches on. Each is drawn when first wanted.

const OVERLAY_COLORS = ["#6a3d9a", "#00897b", "#37474f", "#c2185b", "#5b7f1d", "#1f5c99", "#a0522d", "#0097a7"];
const NO_VALUE = "#8b9198";
const MOST_NAMES = 80;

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

function overlayLayer(map, overlay, color, renderers, select) {
  const note = (row) => el("div.crashes", {}, el("h3", {}, [overlay.label, overlay.place.at(row)].filter(Boolean).join(": ")), facts(overlay.columns.map((column) => [column.label, given(column, row)])));
  const polygonRows = new Set(overlay.polygons?.rows.data);
  const polygons = new Map();
  // The first rows matter most, so they are drawn last.
  const shapes = [...overlayShapes(overlay)].reverse().map(([row, runs]) => {
    const own = overlay.grades ? (overlay.grades[overlay.classes.at(row)]?.color ?? NO_VALUE) : color;
    if (polygonRows.has(row)) {
      const fill = { renderer: renderers.below, fillColor: own, fillOpacity: overlay.polygons.opacity, color: "#fff", weight: 2, interactive: false };
      return polygons.set(row, L.polygon(runs, fill)).get(row);
    }
    const style = { renderer: renderers.above, color: own, opacity: 0.6, bubblingMouseEvents: false };
    const shape = runs[0].length > 1 ? L.polyline(runs, { ...style, weight: 11 }) : L.circleMarker(runs[0][0], { ...style, radius: 10, weight: 5, fillOpacity: 0 });
    shape.bindPopup(() => note(row), { minWidth: 210 });
    return overlay.site ? shape.on("click", () => select(overlay.site.at(row))) : shape;
  });
  const layer = L.layerGroup([...shapes, ...polygonNames(overlay)]);
  // Polygons lie under the sites, so they get only the clicks that hit no site.
  map.on("groundclick", ({ layerPoint, latlng }) => {
    if (!map.hasLayer(layer)) return;
    const hit = [...polygons].findLast(([, shape]) => shape.getElement().isPointInFill(new DOMPoint(layerPoint.x, layerPoint.y)));
    if (hit) L.popup({ minWidth: 210 }).setLatLng(latlng).setContent(note(hit[0])).openOn(map);
  });
  return layer;
}

function polygonNames({ polygons, place }) {
  if (!polygons || polygons.rows.data.length > MOST_NAMES) return [];
  const { x, y } = project(polygons.lonlat);
  return Array.from(polygons.rows.data, (row, k) => {
    const icon = L.divIcon({ className: "ns-polygon-name", html: el("span", {}, place.at(row)), iconSize: [0, 0] });
    return L.marker(toLatLng(x[k], y[k]), { icon, interactive: false, keyboard: false });
  });
}

function overlaySwitches(map, data, select) {
  if (!data.layers.length) return null;
  map.createPane("netscreen-ground").style.zIndex = 340;
  // Unlike a canvas, SVG lets clicks beside its shapes through to the sites.
  const renderers = { above: L.svg(), below: L.svg({ pane: "netscreen-ground" }) };
  const swatch = (color, label) => el("span.tint", {}, el("i", { style: `background:${color}` }), label);
  const switches = data.layers.map((overlay, number) => {
    const color = OVERLAY_COLORS[number % OVERLAY_COLORS.length];
    const grades = el("div.grades", { hidden: "" }, overlay.gradedBy, (overlay.grades ?? []).map((grade) => swatch(overlay.polygons ? `${grade.color};opacity:${overlay.polygons.opacity}` : grade.color, grade.label)).reverse());
    let layer;
    const onchange = ({ target }) => {
      layer ??= overlayLayer(map, overlay, color, renderers, select);
      if (target.checked) layer.addTo(map);
      else layer.remove();
      grades.hidden = !(target.checked && overlay.grades);
    };
    const box = el("input", { type: "checkbox", name: overlay.name, onchange });
    return [el("label", {}, box, overlay.grades ? overlay.label : swatch(color, overlay.label)), grades];
  });
  return el("details.overlays", {}, el("summary", {}, `Layers (${switches.length})`), el("div", {}, switches));
}
