// One canvas for all that the map draws. A Leaflet object for each site would take seconds at the scale of a
// state.

const PAPER = "#f7f6f2";
const INK = "#1d2530";
const FONT = '-apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif';
const NEAR_ZOOM = 13; // from which crashes show
const PRINT_RATIO = 2.5; // dots to a pixel on paper
const BATCH = 500; // shapes in one path: browsers are slow with larger ones

const CanvasLayer = L.Renderer.extend({
  options: { padding: 0.15, pane: "netscreen" },

  initialize(paint) {
    L.Renderer.prototype.initialize.call(this);
    Object.assign(this, { paint, canvas: el("canvas", { "aria-hidden": true }), onPaper: false });
  },

  _initContainer() {
    this._container = this.canvas;
  },

  _destroyContainer() {
    this.canvas.remove();
  },

  _reset() {
    this._update(); // Leaflet's own would then shift the canvas by part of a pixel, which blurs it
  },

  _update() {
    if (this._map._animatingZoom && this._bounds) return;
    L.Renderer.prototype._update.call(this);
    L.DomUtil.setPosition(this.canvas, this._bounds.min);
    this.origin = this._map.getPixelOrigin().add(this._bounds.min);
    this.redraw();
  },

  // However many things change at once, the canvas is drawn once, before the browser next shows it.
  redraw() {
    this.isStale = true;
    queueMicrotask(() => this.isStale && this.draw());
  },

  draw() {
    if (!this._map) return;
    const { canvas } = this;
    const size = this._bounds.getSize();
    const ratio = this.onPaper ? PRINT_RATIO : window.devicePixelRatio || 1;
    [canvas.width, canvas.height] = [Math.round(size.x * ratio), Math.round(size.y * ratio)];
    [canvas.style.width, canvas.style.height] = [`${size.x}px`, `${size.y}px`];
    const context = Object.assign(canvas.getContext("2d"), {
      lineJoin: "round",
      textAlign: "center",
      textBaseline: "middle",
    });
    context.scale(ratio, ratio);
    const corner = this.fromLayer(this._map.containerPointToLayerPoint([0, 0]));
    this.isStale = false;
    this.paint(
      new Picture(context, size, this._zoom, this.origin, L.bounds(corner, corner.add(this._map.getSize()))),
    );
  },

  // From Leaflet's layer point to a pixel of the canvas.
  fromLayer(point) {
    return point.subtract(this._bounds.min);
  },
});

// The canvas at one zoom and place. It is a little larger than `view`, the part that shows.
class Picture {
  constructor(context, size, zoom, origin, view) {
    const scale = 256 * 2 ** zoom;
    Object.assign(this, { context, size, zoom, origin, view, scale });
    this.world = L.bounds(origin.divideBy(scale), origin.add(size).divideBy(scale));
    this.near = zoom >= NEAR_ZOOM;
    this.growth = Math.min(Math.max((zoom - 9) / 5, 0), 1.4); // marks grow as the reader zooms in
  }

  pixel(x, y) {
    return [x * this.scale - this.origin.x, y * this.scale - this.origin.y];
  }

  rowsShown(shapes) {
    return range(shapes.count).filter((i) => shapes.reaches(i, this.world));
  }

  // Paths for many rows, a batch in each.
  traces(shapes, rows, options) {
    return range(Math.ceil(rows.length / BATCH)).map((k) =>
      this.trace(shapes, rows.slice(k * BATCH, (k + 1) * BATCH), options),
    );
  }

  // Skips the vertices within a pixel of the last one, and joins runs that follow each other.
  // Unless the path is to be filled, it also skips what lies off the canvas, where dashes would cost much.
  trace({ x, y, start, firstRun }, rows, { filled = false } = {}) {
    const { scale, origin, size } = this;
    const path = new Path2D();
    let [lastX, lastY, lastSides, penDown] = [NaN, NaN, 0, false];
    for (const i of rows) {
      for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
        for (let v = start[r]; v < start[r + 1]; v++) {
          const px = x[v] * scale - origin.x;
          const py = y[v] * scale - origin.y;
          if (Math.abs(px - lastX) + Math.abs(py - lastY) < 1) continue;
          const sides = filled ? 0 : (px < 0) | ((px > size.x) << 1) | ((py < 0) << 2) | ((py > size.y) << 3);
          if (v === start[r]) path.moveTo(px, py);
          else if (!penDown) path.moveTo(lastX, lastY);
          penDown = v === start[r] || !(sides & lastSides);
          if (penDown) path.lineTo(px + 0.01, py); // never of zero length, so that a short site shows as a dot
          lastX = px;
          lastY = py;
          lastSides = sides;
        }
      }
    }
    return path;
  }

  stroke(paths, color, width, { dashes = [], cap = "butt" } = {}) {
    const context = Object.assign(this.context, { strokeStyle: color, lineWidth: width, lineCap: cap });
    context.setLineDash(dashes);
    for (const path of [paths].flat()) context.stroke(path);
  }

  fill(paths, color) {
    this.context.fillStyle = color;
    for (const path of [paths].flat()) this.context.fill(path);
  }

  widthOf(text, font) {
    return Object.assign(this.context, { font: `${font} ${FONT}` }).measureText(text).width;
  }

  write(text, px, py, { font, color, halo, angle = 0 }) {
    const { context } = this;
    context.save();
    context.translate(px, py);
    context.rotate(angle);
    context.setLineDash([]);
    Object.assign(context, { font: `${font} ${FONT}`, fillStyle: color, strokeStyle: halo, lineWidth: 3.5 });
    if (halo) context.strokeText(text, 0, 0.5);
    context.fillText(text, 0, 0.5);
    context.restore();
  }

  // How many pixels a point is from a row's shape, or Infinity if that is clearly more than `reach`.
  distance(shapes, i, point, reach) {
    const { x, y, start, firstRun } = shapes;
    const centre = point.add(this.origin).divideBy(this.scale);
    const margin = L.point(reach, reach).divideBy(this.scale);
    if (!shapes.reaches(i, { min: centre.subtract(margin), max: centre.add(margin) })) return Infinity;
    const at = (v) => L.point(this.pixel(x[v], y[v]));
    let least = Infinity;
    for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
      for (let v = start[r]; v < start[r + 1]; v++) {
        least = Math.min(
          least,
          L.LineUtil.pointToSegmentDistance(point, at(v), at(Math.max(v - 1, start[r]))),
        );
      }
    }
    return least;
  }
}

function circle(px, py, radius) {
  const path = new Path2D();
  path.arc(px, py, radius, 0, 2 * Math.PI);
  return path;
}

function plate(px, py, width, height, radius) {
  const path = new Path2D();
  path.roundRect(px - width / 2, py - height / 2, width, height, radius);
  return path;
}
