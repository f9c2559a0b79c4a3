// Draws every site and crash on one canvas. A Leaflet object for each would take seconds at the scale of a state.

const PAPER = "#f7f6f2";
const INK = "#1d2530";
const CRASH_ZOOM = 13;
const MUTED = { color: "#dddbd4", width: 1, level: -2 };

const SiteLayer = L.Renderer.extend({
  options: { padding: 0.15, pane: "netscreen" },

  initialize(data, state) {
    L.Renderer.prototype.initialize.call(this);
    Object.assign(this, { data, state, shapes: siteShapes(data), visible: [], crashesShown: [], pins: [] });
    this.crashes = data.crashes?.lonlat && { ...project(data.crashes.lonlat), rows: data.crashes.rows.data };
    this.unranked = { color: data.unrankedColor, width: 1.2, level: -1, dashed: true };
  },

  _initContainer() {
    this._container = el("canvas", { "aria-hidden": true });
    this.context = this._container.getContext("2d");
  },

  _destroyContainer() {
    this._container.remove();
  },

  _update() {
    if (this._map._animatingZoom && this._bounds) return;
    L.Renderer.prototype._update.call(this);
    const size = this._bounds.getSize();
    const ratio = window.devicePixelRatio || 1;
    const canvas = this._container;
    L.DomUtil.setPosition(canvas, this._bounds.min);
    [canvas.width, canvas.height] = [Math.round(size.x * ratio), Math.round(size.y * ratio)];
    [canvas.style.width, canvas.style.height] = [`${size.x}px`, `${size.y}px`];
    this.context.scale(ratio, ratio);
    this.size = size;
    this.scale = 256 * 2 ** this._zoom;
    this.origin = this._map.getPixelOrigin().add(this._bounds.min);
    this.draw();
  },

  pixel(x, y) {
    return [x * this.scale - this.origin.x, y * this.scale - this.origin.y];
  },

  grade(i) {
    const { view, kept } = this.state;
    if (!kept[i]) return MUTED;
    const shading = this.data.isLine.data[i] ? view.line : view.point;
    return shading?.grades[view.classes.data[i]] ?? this.unranked;
  },

  draw() {
    const { context, size, scale, origin } = this;
    const { box } = this.shapes;
    const isLine = this.data.isLine.data;
    const [west, north] = [origin.x / scale, origin.y / scale];
    const [east, south] = [west + size.x / scale, north + size.y / scale];
    const byGrade = new Map();
    this.visible = [];
    for (let i = 0, b = 0; i < this.data.count; i++, b += 4) {
      if (!(box[b] <= east && box[b + 2] >= west && box[b + 1] <= south && box[b + 3] >= north)) continue;
      const grade = this.grade(i);
      if (!byGrade.has(grade)) byGrade.set(grade, { lines: [], points: [] });
      byGrade.get(grade)[isLine[i] ? "lines" : "points"].push(i);
      this.visible.push(i);
    }

    context.clearRect(0, 0, size.x, size.y);
    context.lineJoin = "round";
    this.near = this._zoom >= CRASH_ZOOM;
    this.growth = Math.min(Math.max((this._zoom - 9) / 5, 0), 1.4);
    const grades = [...byGrade].sort((a, b) => a[0].level - b[0].level);
    for (const [grade, { lines, points }] of grades) {
      this.strokeLines(lines, grade);
      if (!this.near) this.fillPoints(points, grade);
    }
    if (this.near) {
      this.markEnds();
      for (const [grade, { points }] of grades) this.fillPoints(points, grade);
    }
    this.drawSelection();
    this.drawCrashes();
    this.pins = drawLabels(this);
    this.fire("drawn");
  },

  width(grade) {
    return grade.width * (1 + 0.25 * this.growth) + 2 * this.growth;
  },

  radius(grade) {
    return 1.8 + 0.85 * grade.width + 3.5 * this.growth ** 2;
  },

  // Skips the vertices within a pixel of the last one, and joins sites that follow each other.
  trace(sites) {
    const { x, y, start, firstRun } = this.shapes;
    const { scale, origin } = this;
    const path = new Path2D();
    let lastX = NaN;
    let lastY = NaN;
    for (const i of sites) {
      for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
        for (let v = start[r]; v < start[r + 1]; v++) {
          const px = x[v] * scale - origin.x;
          const py = y[v] * scale - origin.y;
          const close = Math.abs(px - lastX) + Math.abs(py - lastY) < 1;
          if (close) continue;
          if (v === start[r]) path.moveTo(px, py);
          path.lineTo(px + 0.01, py); // never of zero length, so that a short site still shows as a dot
          lastX = px;
          lastY = py;
        }
      }
    }
    return path;
  },

  stroke(path, color, width) {
    Object.assign(this.context, { strokeStyle: color, lineWidth: width }).stroke(path);
  },

  strokeLines(sites, grade) {
    const { context } = this;
    context.lineCap = this.near || grade.dashed ? "butt" : "round";
    const paths = [];
    for (let k = 0; k < sites.length; k += 500) paths.push(this.trace(sites.slice(k, k + 500)));
    if (grade.level >= 4) for (const path of paths) this.stroke(path, "#fff", this.width(grade) + 2);
    context.setLineDash(grade.dashed ? [3 + 3 * this.growth, 2 + 2 * this.growth] : []);
    for (const path of paths) this.stroke(path, grade.color, this.width(grade));
    context.setLineDash([]);
  },

  // A hairline gap where one segment ends and the next begins.
  markEnds() {
    const { x, y, start, firstRun } = this.shapes;
    const path = new Path2D();
    for (const i of this.visible) {
      const v = start[firstRun[i]];
      if (start[firstRun[i] + 1] - v < 2) continue;
      const [px, py] = this.pixel(x[v], y[v]);
      const angle = Math.atan2(y[v + 1] - y[v], x[v + 1] - x[v]);
      const [dx, dy] = [-6 * Math.sin(angle), 6 * Math.cos(angle)];
      path.moveTo(px - dx, py - dy);
      path.lineTo(px + dx, py + dy);
    }
    this.stroke(path, PAPER, 1.5);
  },

  symbol(i, radius) {
    const [px, py] = this.pixel(this.shapes.box[4 * i], this.shapes.box[4 * i + 1]);
    const path = new Path2D();
    const half = 0.85 * radius;
    if (this.data.sites.site_type.at(i) === "intersection") path.rect(px - half, py - half, 2 * half, 2 * half);
    else path.arc(px, py, radius, 0, 2 * Math.PI);
    return path;
  },

  fillPoints(sites, grade) {
    this.context.fillStyle = grade.dashed ? "#fff" : grade.color;
    const outline = grade.dashed ? grade.color : grade === MUTED ? PAPER : "#1d2530b0";
    for (const i of sites) {
      const path = this.symbol(i, this.radius(grade));
      this.context.fill(path);
      this.stroke(path, outline, 0.9);
    }
  },

  drawSelection() {
    const i = this.state.selected;
    if (i < 0) return;
    const grade = this.grade(i);
    if (!this.data.isLine.data[i]) return this.stroke(this.symbol(i, this.radius(grade) + 4), INK, 2.5);
    const path = this.trace([i]);
    this.context.lineCap = "round";
    this.stroke(path, INK, this.width(grade) + 9);
    this.stroke(path, "#fff", this.width(grade) + 5);
    this.stroke(path, grade.color, this.width(grade));
  },

  drawCrashes() {
    this.crashesShown = [];
    if (!this.crashes || !this.near || !this.state.showCrashes) return;
    const { context, size, crashes } = this;
    const { site, facts } = this.data.crashes;
    const base = this._zoom < 15 ? 2.2 : 3;
    const drawn = new Set();
    for (let k = 0; k < crashes.rows.length; k++) {
      const px = crashes.x[k] * this.scale - this.origin.x;
      const py = crashes.y[k] * this.scale - this.origin.y;
      if (px < 0 || py < 0 || px > size.x || py > size.y) continue;
      const row = crashes.rows[k];
      const severe = ["K", "A"].includes(facts.severity?.at(row));
      const assigned = site.data[row] >= 0;
      this.crashesShown.push({ row, px, py });
      const spot = 4 * (Math.round(px) * 8192 + Math.round(py)) + 2 * severe + assigned;
      if (drawn.has(spot)) continue;
      drawn.add(spot);
      const r = severe ? base + 1.6 : base;
      const path = new Path2D();
      if (assigned) {
        path.arc(px, py, r, 0, 2 * Math.PI);
        Object.assign(context, { fillStyle: severe ? INK : "#fff" }).fill(path);
        this.stroke(path, severe ? "#fff" : INK, 1);
      } else {
        for (const side of [-r, r]) {
          path.moveTo(px - r, py - side);
          path.lineTo(px + r, py + side);
        }
        this.stroke(path, "#0b7a75", 1.5);
      }
    }
  },

  distance(i, px, py) {
    const { x, y, start, firstRun } = this.shapes;
    const at = (v) => L.point(this.pixel(x[v], y[v]));
    const point = L.point(px, py);
    let least = Infinity;
    for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
      for (let v = start[r]; v < start[r + 1]; v++) {
        least = Math.min(least, L.LineUtil.pointToSegmentDistance(point, at(v), at(Math.max(v - 1, start[r]))));
      }
    }
    return least;
  },

  // What lies under a point of the map: a numbered pin, else crashes, else the site that is drawn on top.
  pick(layerPoint) {
    const { x: px, y: py } = layerPoint.subtract(this._bounds.min);
    const within = (reach) => (mark) => Math.hypot(mark.px - px, mark.py - py) <= reach;
    const pin = this.pins.find(within(11));
    if (pin) return { site: pin.site, crashes: [] };
    const { box } = this.shapes;
    const [x, y, reach] = [(px + this.origin.x) / this.scale, (py + this.origin.y) / this.scale, 18 / this.scale];
    let [site, best] = [-1, 8];
    for (const i of this.visible) {
      const b = 4 * i;
      if (x < box[b] - reach || x > box[b + 2] + reach || y < box[b + 1] - reach || y > box[b + 3] + reach) continue;
      const grade = this.grade(i);
      const gap = this.distance(i, px, py) - (this.data.isLine.data[i] ? this.width(grade) / 2 : this.radius(grade));
      if (gap < best) [site, best] = [i, gap];
    }
    return { site, crashes: this.crashesShown.filter(within(5)).map((mark) => mark.row) };
  },
});
