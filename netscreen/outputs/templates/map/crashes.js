// Draws the crashes of the chosen subset, and finds those under the pointer.

const NUMBER_ZOOM = 15;
const NUMBERED = 4; // crashes on one spot, from which their number is shown
const SPOT = 4; // pixels within which crashes are one spot
const UNASSIGNED = "#0b7a75";

class CrashMarks {
  constructor(data, state) {
    const { lonlat, rows } = data.crashes.points;
    Object.assign(this, { crashes: data.crashes, state, rows: rows.data, spots: [] }, project(lonlat));
  }

  paint(picture) {
    const close = picture.zoom >= NUMBER_ZOOM;
    const spots = picture.near && this.state.choices.crashes ? this.gather(picture) : [];
    this.spots = (close ? merged(spots) : spots).sort(
      (a, b) => b.faint - a.faint || a.rows.length - b.rows.length || a.severe - b.severe,
    );
    for (const spot of this.spots) paintSpot(picture, spot, close);
  }

  // Crashes are often recorded at one point, and are then drawn once. Those of other sites than the selected
  // are faint.
  gather(picture) {
    const { x, y, rows, state } = this;
    const { site, facts } = this.crashes;
    const spots = new Map();
    for (let k = 0; k < rows.length; k++) {
      const px = x[k] * picture.scale - picture.origin.x;
      const py = y[k] * picture.scale - picture.origin.y;
      if (px < 0 || py < 0 || px > picture.size.x || py > picture.size.y || !state.counts(rows[k])) continue;
      const owner = site.data[rows[k]];
      const assigned = owner >= 0;
      const faint = assigned && (state.selected >= 0 ? owner !== state.selected : !state.kept[owner]);
      const key = 4 * (Math.round(px / SPOT) * 8192 + Math.round(py / SPOT)) + 2 * faint + assigned;
      if (!spots.has(key)) spots.set(key, { px, py, assigned, faint, severe: false, rows: [] });
      const spot = spots.get(key);
      spot.rows.push(rows[k]);
      spot.severe ||= ["K", "A"].includes(facts.severity?.at(rows[k]));
    }
    return [...spots.values()];
  }

  // The crashes of the uppermost spot at a pixel, and of those that it hides.
  pick({ x, y }) {
    const within = (spot, px, py, reach) => Math.hypot(spot.px - px, spot.py - py) <= reach;
    const top = this.spots.findLast((spot) => within(spot, x, y, spot.radius + 2));
    const isHidden = (spot) => within(spot, top.px, top.py, Math.max(top.radius - spot.radius, 1));
    return top ? this.spots.filter(isHidden).flatMap((spot) => spot.rows) : [];
  }
}

// A numbered spot takes in those like it that it would cover.
function merged(spots) {
  const largest = spots
    .filter((spot) => spot.rows.length >= NUMBERED)
    .sort((a, b) => b.rows.length - a.rows.length);
  for (const large of largest) {
    const isCovered = (spot) =>
      spot !== large &&
      spot.rows.length > 0 &&
      spot.assigned === large.assigned &&
      spot.faint === large.faint &&
      Math.hypot(spot.px - large.px, spot.py - large.py) < (spot.rows.length >= NUMBERED ? 18 : 9);
    for (const spot of large.rows.length ? spots.filter(isCovered) : []) {
      large.severe ||= spot.severe;
      large.rows = large.rows.concat(spot.rows.splice(0));
    }
  }
  return spots.filter((spot) => spot.rows.length);
}

function paintSpot(picture, spot, close) {
  const { px, py, assigned, faint, severe, rows } = spot;
  const numbered = close && rows.length >= NUMBERED;
  const dot = (close ? 3 : 2.2) + (severe ? 1.2 : 0) + 0.5 * Math.min(Math.log2(rows.length), 4);
  const radius = (spot.radius = numbered ? 4.5 + 2.5 * String(rows.length).length : dot);
  const ink = !assigned ? UNASSIGNED : faint ? "#7b828a" : INK;
  if (!assigned && !numbered) return picture.stroke(cross(px, py, radius), ink, 1.5);
  const [inside, outline] = severe && assigned ? [ink, "#fff"] : ["#fff", ink];
  const path = circle(px, py, radius);
  picture.fill(path, inside);
  picture.stroke(path, outline, 1);
  if (numbered) picture.write(rows.length, px, py, { font: "700 10px", color: outline });
}

function cross(px, py, radius) {
  const path = new Path2D();
  for (const side of [-radius, radius]) {
    path.moveTo(px - radius, py - side);
    path.lineTo(px + radius, py + side);
  }
  return path;
}
