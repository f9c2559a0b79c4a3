// Shapes as flat arrays, in a world that is one unit wide.

// Steps in millionths of a degree become Web Mercator positions between 0 and 1.
function project(column) {
  const steps = column.data;
  const x = new Float64Array(steps.length / 2);
  const y = new Float64Array(steps.length / 2);
  for (let i = 0, lon = 0, lat = 0; i < x.length; i++) {
    lon += steps[2 * i];
    lat += steps[2 * i + 1];
    x[i] = 0.5 + lon / 360e6;
    y[i] = 0.5 - Math.atanh(Math.sin((lat * Math.PI) / 180e6)) / (2 * Math.PI);
  }
  return { x, y };
}

function toLatLng(x, y) {
  return L.CRS.EPSG3857.pointToLatLng(L.point(256 * x, 256 * y), 0);
}

// Row i owns the runs firstRun[i] up to firstRun[i + 1]; run r owns the vertices start[r] up to start[r + 1].
// `box` holds each row's west, north, east and south, or NaN if it has no shape.
class Shapes {
  constructor(packed, count) {
    const { x, y } = project(packed.lonlat);
    const [sizes, rows] = [packed.sizes.data, packed.rows.data];
    const start = new Int32Array(sizes.length + 1);
    const firstRun = new Int32Array(count + 1);
    const box = new Float64Array(4 * count).fill(NaN);
    for (let r = 0; r < sizes.length; r++) {
      start[r + 1] = start[r] + sizes[r];
      firstRun[rows[r] + 1]++;
      const b = 4 * rows[r];
      for (let v = start[r]; v < start[r + 1]; v++) {
        if (!(box[b] <= x[v])) box[b] = x[v];
        if (!(box[b + 1] <= y[v])) box[b + 1] = y[v];
        if (!(box[b + 2] >= x[v])) box[b + 2] = x[v];
        if (!(box[b + 3] >= y[v])) box[b + 3] = y[v];
      }
    }
    for (let i = 0; i < count; i++) firstRun[i + 1] += firstRun[i];
    Object.assign(this, { count, x, y, start, firstRun, box });
  }

  has(i) {
    return this.firstRun[i] < this.firstRun[i + 1];
  }

  // The point halfway along a row's first run, and the run's angle there.
  middle(i) {
    const { x, y, start, firstRun } = this;
    const [first, end] = [start[firstRun[i]], start[firstRun[i] + 1]];
    const step = (v) => Math.hypot(x[v + 1] - x[v], y[v + 1] - y[v]);
    let rest = 0;
    for (let v = first; v < end - 1; v++) rest += step(v) / 2;
    for (let v = first; v < end - 1; rest -= step(v++)) {
      const [share, dx, dy] = [rest / step(v), x[v + 1] - x[v], y[v + 1] - y[v]];
      if (share <= 1) return [x[v] + share * dx, y[v] + share * dy, Math.atan2(dy, dx)];
    }
    return [x[first], y[first], 0];
  }

  // Whether a row's box reaches into these bounds.
  reaches(i, { min, max }) {
    const { box } = this;
    return (
      box[4 * i] <= max.x && box[4 * i + 2] >= min.x && box[4 * i + 1] <= max.y && box[4 * i + 3] >= min.y
    );
  }

  // The bounds of some rows, or null if none has a shape.
  extent(rows) {
    const { box } = this;
    let [west, north, east, south] = [Infinity, Infinity, -Infinity, -Infinity];
    for (const i of rows) {
      if (!this.has(i)) continue;
      west = Math.min(west, box[4 * i]);
      north = Math.min(north, box[4 * i + 1]);
      east = Math.max(east, box[4 * i + 2]);
      south = Math.max(south, box[4 * i + 3]);
    }
    return west <= east ? L.bounds([west, north], [east, south]) : null;
  }
}
