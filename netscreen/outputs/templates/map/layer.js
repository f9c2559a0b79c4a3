// Draws every site and crash on one canvas. A Leaflet object for each would take seconds at the scale of a state.

const PAPER = "#f7f6f2";
const INK = "#1d2530";
const CRASH_ZOOM = 13;
const NUMBER_ZOOM = 15;
const NUMBERED = 4; // crashes on one spot, from which their number is shown
const EQUATOR_M = 40075017;
const MUTED = { color: "#dddbd4", width: 1, level: -2 };

const SiteLayer = L.Renderer.extend({
  options: { padding: 0.15, pane: "netscreen" },

  initialize(data, state) {
    L.Renderer.prototype.initialize.call(this);
    Object.assign(this, { data, state, shapes: siteShapes(data), visible: [], crashesShown: [], pins: [] });
    this.crashes = data.crashes?.lonlat && { ...project(data.crashes.lonlat), rows: data.crashes.rows.data };
    this.stubs = data.stubs && { ...project(data.stubs.lonlat), sizes: data.stubs.sizes.data };
    this.unranked = { color: data.unrankedColor, width: 1.2, level: -1, dashed: true };
  },

  _initContainer() {
    this._container = el("canvas", { "aria-hidden": true });
    this.context = this._container.getContext("2d");
  },

  _destroyContainer() {
    this._container.remove();
  },

  _reset() {
    this._update(); // Leaflet's own would then shift the canvas by part of a pixel, which blurs it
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
    this.fire("drawing");
    this.growth = Math.min(Math.max((this._zoom - 9) / 5, 0), 1.4);
    const grades = [...byGrade].sort((a, b) => a[0].level - b[0].level);
    this.strokeStubs();
    if (this.near) this.fillAreas(grades.flatMap(([, { points }]) => points));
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
  },

  // Short road between junctions is no site of its own. Without it, a grid of streets would be loose circles.
  strokeStubs() {
    if (!this.stubs) return;
    const { context, stubs } = this;
    let v = 0;
    context.beginPath();
    for (const size of stubs.sizes) {
      for (let k = 0; k < size; k++, v++) context[k ? "lineTo" : "moveTo"](...this.pixel(stubs.x[v], stubs.y[v]));
    }
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: MUTED.color, lineWidth: this.width(MUTED) });
    context.stroke();
  },

  width(grade) {
    return grade.width * (1 + 0.25 * this.growth) + 2 * this.growth;
  },

  radius(grade) {
    return 1.8 + 0.85 * grade.width + 3.5 * this.growth ** 2;
  },

  // Close up, a roundabout has its true size.
  siteRadius(i) {
    return Math.max(this.radius(this.grade(i)), this.pixels(i, "diameter_m") / 2);
  },

  pixels(i, column) {
    const perMetre = (this.scale * Math.cosh(Math.PI * (1 - 2 * this.shapes.box[4 * i + 1]))) / EQUATOR_M;
    return perMetre * this.data.sites[column]?.at(i) || 0;
  },

  // A junction's influence area is cut out of its legs, which would otherwise seem to stop short of it.
  fillAreas(sites) {
    this.context.fillStyle = "#e9e6dd";
    for (const i of sites) {
      const path = new Path2D();
      const radius = this.pixels(i, "diameter_m") / 2 + this.pixels(i, "influence_m");
      path.arc(...this.pixel(this.shapes.box[4 * i], this.shapes.box[4 * i + 1]), radius, 0, 2 * Math.PI);
      this.context.fill(path);
    }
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
    if (grade.level >= this.data.prominent) for (const path of paths) this.stroke(path, "#fff", this.width(grade) + 2);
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
      const radius = this.siteRadius(i);
      const path = this.symbol(i, radius);
      if (radius > this.radius(grade) + 4) {
        this.stroke(path, outline, this.width(grade) + 2);
        this.stroke(path, this.context.fillStyle, this.width(grade));
      } else {
        this.context.fill(path);
        this.stroke(path, outline, 0.9);
      }
    }
  },

  drawSelection() {
    const i = this.state.selected;
    if (i < 0) return;
    const grade = this.grade(i);
    if (!this.data.isLine.data[i]) return this.stroke(this.symbol(i, this.siteRadius(i) + 4 + this.width(grade) / 2), INK, 2.5);
    const path = this.trace([i]);
    this.context.lineCap = "round";
    this.stroke(path, INK, this.width(grade) + 9);
    this.stroke(path, "#fff", this.width(grade) + 5);
    this.stroke(path, grade.color, this.width(grade));
  },

  // Crashes are often recorded at one point. Those on one spot are drawn once, larger, with their number.
  crashSpots() {
    const { size, crashes, state } = this;
    const { site, facts } = this.data.crashes;
    const spots = new Map();
    for (let k = 0; k < crashes.rows.length; k++) {
      const px = crashes.x[k] * this.scale - this.origin.x;
      const py = crashes.y[k] * this.scale - this.origin.y;
      if (px < 0 || py < 0 || px > size.x || py > size.y) continue;
      const row = crashes.rows[k];
      const assigned = site.data[row] >= 0;
      const faint = state.selected >= 0 && assigned && site.data[row] !== state.selected;
      const key = 4 * (Math.round(px / 4) * 8192 + Math.round(py / 4)) + 2 * faint + assigned;
      if (!spots.has(key)) spots.set(key, { px, py, assigned, faint, severe: false, rows: [] });
      const spot = spots.get(key);
      spot.rows.push(row);
      spot.severe ||= ["K", "A"].includes(facts.severity?.at(row));
    }
    const all = [...spots.values()].sort((a, b) => b.rows.length - a.rows.length);
    for (const large of this._zoom >= NUMBER_ZOOM ? all.filter((spot) => spot.rows.length >= NUMBERED) : []) {
      const isHidden = (spot) =>
        spot !== large && spot.assigned === large.assigned && spot.faint === large.faint &&
        Math.hypot(spot.px - large.px, spot.py - large.py) < (spot.rows.length >= NUMBERED ? 16 : 8);
      for (const spot of large.rows.length ? all.filter(isHidden) : []) {
        large.severe ||= spot.severe && spot.rows.length > 0;
        large.rows = large.rows.concat(spot.rows.splice(0));
      }
    }
    return all.filter((spot) => spot.rows.length).sort((a, b) => b.faint - a.faint || a.rows.length - b.rows.length || a.severe - b.severe);
  },

  drawCrashes() {
    this.crashesShown = this.crashes && this.near && this.state.showCrashes ? this.crashSpots() : [];
    const context = Object.assign(this.context, { font: `700 9px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    const close = this._zoom >= NUMBER_ZOOM;
    for (const spot of this.crashesShown) {
      const { px, py, assigned, faint, severe, rows } = spot;
      const numbered = close && rows.length >= NUMBERED;
      const dot = (close ? 3 : 2.2) + (severe ? 1.2 : 0) + 0.5 * Math.min(Math.log2(rows.length), 4);
      const r = (spot.radius = numbered ? 4 + 2.2 * String(rows.length).length : dot);
      const ink = !assigned ? "#0b7a75" : faint ? "#8b9198" : INK;
      const path = new Path2D();
      if (assigned || numbered) {
        const dark = severe && assigned;
        path.arc(px, py, r, 0, 2 * Math.PI);
        Object.assign(context, { fillStyle: dark ? ink : "#fff" }).fill(path);
        this.stroke(path, dark ? "#fff" : ink, 1);
        if (numbered) Object.assign(context, { fillStyle: dark ? "#fff" : ink }).fillText(rows.length, px, py + 0.5);
      } else {
        for (const side of [-r, r]) {
          path.moveTo(px - r, py - side);
          path.lineTo(px + r, py + side);
        }
        this.stroke(path, ink, 1.5);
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
    const [x, y] = [(px + this.origin.x) / this.scale, (py + this.origin.y) / this.scale];
    let [site, best] = [-1, 8];
    for (const i of this.visible) {
      const b = 4 * i;
      const isLine = this.data.isLine.data[i];
      const reach = (18 + (isLine ? 0 : this.siteRadius(i))) / this.scale;
      if (!(x >= box[b] - reach && x <= box[b + 2] + reach && y >= box[b + 1] - reach && y <= box[b + 3] + reach)) continue;
      const gap = this.distance(i, px, py) - (isLine ? this.width(this.grade(i)) / 2 : this.siteRadius(i));
      if (gap < best) [site, best] = [i, gap];
    }
    return { site, crashes: this.crashesShown.findLast((spot) => within(spot.radius + 2)(spot))?.rows ?? [] };
  },
});
