// The analyses' layers, which the reader switches on. They lie under the sites, as fills, bands and rings.

const OVERLAY_COLORS = [
  "#7e57c2",
  "#00a693",
  "#e040a0",
  "#6fae28",
  "#00b0e0",
  "#00b84d",
  "#c9b400",
  "#c060ff",
  "#8d6e63",
];
const OVERLAY_OPACITY = 0.55;
const POLYGON_EDGE = { color: "#fff", opacity: 1, weight: 2 };
const NO_VALUE = "#8b9198";
const MOST_NAMES = 80;

function overlayColor(data, overlay) {
  return OVERLAY_COLORS[data.layers.indexOf(overlay) % OVERLAY_COLORS.length];
}

class Overlays {
  constructor(map, state) {
    const pane = map.createPane("netscreen-ground");
    const widen = () =>
      pane.style.setProperty("--band", `${Math.min(Math.max(2 * map.getZoom() - 8, 13), 24)}px`);
    Object.assign(this, { map, state, made: new Map(), renderer: L.svg({ pane: "netscreen-ground" }) });
    pane.style.zIndex = 340;
    map.on("zoomend", widen);
    widen();
  }

  // Each layer is made when first wanted.
  update() {
    const { data, choices } = this.state;
    for (const overlay of data.layers) {
      const wanted = choices.layers.includes(overlay.name);
      if (wanted && !this.made.has(overlay)) this.made.set(overlay, this.make(overlay));
      if (wanted) this.made.get(overlay).group.addTo(this.map);
      else this.made.get(overlay)?.group.remove();
    }
  }

  make(overlay) {
    const polygonRows = new Set(overlay.polygons?.anchors.rows.data);
    const shapeOf = (row, runs) => {
      const graded = overlay.grades?.[overlay.classes.at(row)]?.color ?? NO_VALUE;
      const color = overlay.grades ? graded : overlayColor(this.state.data, overlay);
      const style = { renderer: this.renderer, interactive: false, color, opacity: OVERLAY_OPACITY };
      const fill = { fillColor: color, fillOpacity: overlay.polygons?.opacity };
      if (polygonRows.has(row)) return L.polygon(runs, { ...style, ...fill, ...POLYGON_EDGE });
      if (runs[0].length > 1) return L.polyline(runs, { ...style, weight: 24, className: "ns-band" });
      return L.circleMarker(runs[0][0], { ...style, radius: 12, weight: 6, fillOpacity: 0 });
    };
    const shapes = overlayRuns(overlay.shapes).map(([row, runs]) => ({ row, shape: shapeOf(row, runs) }));
    const drawn = shapes.map(({ shape }) => shape).reverse(); // the first rows matter most, so they lie on top
    return { shapes, group: L.layerGroup([...drawn, ...polygonNames(overlay)]) };
  }

  // The rows at a point, of all layers that are on. A polygon counts only `onGround`, where no site was hit.
  pick({ x, y }, onGround) {
    const point = new DOMPoint(x, y);
    const isHit = ({ shape }) => {
      const path = shape.getElement();
      if (shape instanceof L.Polygon) return onGround && path.isPointInFill(point);
      return path.isPointInStroke(point) || (shape instanceof L.CircleMarker && path.isPointInFill(point));
    };
    const shown = [...this.made].filter(([, { group }]) => this.map.hasLayer(group));
    return shown.flatMap(([overlay, { shapes }]) =>
      shapes.filter(isHit).map(({ row }) => ({ overlay, row })),
    );
  }
}

// By row, its runs of points.
function overlayRuns({ lonlat, sizes, rows }) {
  const { x, y } = project(lonlat);
  let v = 0;
  const runs = Array.from(sizes.data, (size) => Array.from({ length: size }, () => toLatLng(x[v], y[v++])));
  return [...grouped(range(runs.length), (run) => rows.at(run))].map(([row, own]) => [
    row,
    own.map((run) => runs[run]),
  ]);
}

function polygonNames({ polygons, place }) {
  if (!polygons || polygons.anchors.rows.length > MOST_NAMES) return [];
  return overlayRuns(polygons.anchors).map(([row, [[point]]]) => {
    const icon = L.divIcon({
      className: "ns-polygon-name",
      html: el("span", {}, place.at(row)),
      iconSize: [0, 0],
    });
    return L.marker(point, { icon, interactive: false, keyboard: false });
  });
}
