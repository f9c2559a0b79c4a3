// What part of the world the map shows, and the small map that tells where that is.

function extent(shapes, sites) {
  const { box } = shapes;
  let [west, north, east, south] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const i of sites) {
    if (Number.isNaN(box[4 * i])) continue;
    west = Math.min(west, box[4 * i]);
    north = Math.min(north, box[4 * i + 1]);
    east = Math.max(east, box[4 * i + 2]);
    south = Math.max(south, box[4 * i + 3]);
  }
  return west <= east ? L.bounds([west, north], [east, south]) : null;
}

// Shows the sites as large as they can be with none of them under the legend. `room` is in the map's pixels.
function frameSites(map, shapes, sites, room, legend, maxZoom) {
  const whole = extent(shapes, sites);
  if (!whole) return;
  const { box } = shapes;
  const [size, free] = [whole.getSize(), room.getSize()];
  const snap = map.options.zoomSnap || 0.125;
  const fitting = Math.log2(Math.max(Math.min(free.x / size.x, free.y / size.y), 1) / 256);
  const largest = Math.max(Math.floor(Math.min(fitting, maxZoom) / snap) * snap, 0);
  const placings = [];
  for (let zoom = largest; zoom >= largest - 1; zoom -= snap) {
    const scale = 256 * 2 ** zoom;
    for (const shares of [[0.5, 0.5], [0.5, 0.3], [0.5, 0.15], [0.5, 0], [1, 0.5], [1, 0]]) {
      const corner = room.min.add(free.subtract(size.multiplyBy(scale)).scaleBy(L.point(shares)));
      placings.push({ zoom, scale, origin: whole.min.subtract(corner.divideBy(scale)) });
    }
  }
  const isClear = ({ scale, origin }) => {
    const [min, max] = [legend.min.subtract([12, 12]), legend.max.add([12, 12])].map((point) => origin.add(point.divideBy(scale)));
    return !sites.some((i) => box[4 * i] < max.x && box[4 * i + 2] > min.x && box[4 * i + 1] < max.y && box[4 * i + 3] > min.y);
  };
  const { zoom, scale, origin } = placings.find(isClear) ?? placings[0];
  const centre = origin.add(map.getSize().divideBy(2 * scale));
  map.setView(toLatLng(centre.x, centre.y), zoom, { animate: false });
}

// With no base tiles, a close view could be anywhere. This shows the whole network and the view's place in it.
function locator(map, shapes, count) {
  const whole = extent(shapes, Array(count).keys());
  const [size, ratio, margin] = [whole.getSize(), window.devicePixelRatio || 1, 8];
  const scale = Math.min(130 / size.x, 96 / size.y, 1e9);
  const place = (x, y) => [margin + (x - whole.min.x) * scale, margin + (y - whole.min.y) * scale];
  const [width, height] = place(whole.max.x, whole.max.y).map((edge) => Math.ceil(edge + margin));
  const canvas = el("canvas", { width: width * ratio, height: height * ratio, style: `width:${width}px;height:${height}px` });
  const mark = el("i");
  const node = el("div.locator", { "aria-hidden": true, hidden: "" }, canvas, mark);
  const context = Object.assign(canvas.getContext("2d"), { fillStyle: "#9aa1a9" });
  const inked = new Set();
  const { x, y, start } = shapes;
  const paint = () => {
    for (let r = 0; r + 1 < start.length; r++) {
      const [[a, b], [c, d]] = [start[r], start[r + 1] - 1].map((v) => place(x[v], y[v]).map((value) => value * ratio));
      const steps = Math.ceil(Math.hypot(c - a, d - b)) || 1;
      for (let k = 0; k < steps; k++) inked.add(Math.round(b + ((d - b) * k) / steps) * 4096 + Math.round(a + ((c - a) * k) / steps));
    }
    for (const pixel of inked) context.fillRect(pixel % 4096, Math.floor(pixel / 4096), ratio, ratio);
  };
  map.on("moveend", () => {
    const world = 256 * 2 ** map.getZoom();
    const seen = map.getPixelBounds();
    node.hidden = Math.max((size.x * world) / seen.getSize().x, (size.y * world) / seen.getSize().y) < 3;
    if (node.hidden) return;
    if (!inked.size) paint();
    const [left, top] = place(seen.getCenter().x / world, seen.getCenter().y / world);
    const [across, down] = [seen.getSize().x, seen.getSize().y].map((pixels) => Math.max((pixels / world) * scale, 7));
    mark.style.cssText = `left:${left - across / 2}px;top:${top - down / 2}px;width:${across}px;height:${down}px`;
  });
  return node;
}
