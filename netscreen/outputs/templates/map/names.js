// The names of the screened roads: on the road from afar, and beside it close up.

const NAME_FONT = "600 11px";
const NAME_SPOTS = [0.5, 0.4, 0.6, 0.3, 0.7, 0.45, 0.55, 0.2, 0.8, 0.35, 0.65, 0.25, 0.75, 0.1, 0.9, 0.02, 0.98];
const LONGEST_NAME = 34; // letters
const PIXELS_A_NAME = 45000;

// Those that carry most traffic within the view are named first.
function nameRoads(picture, space, roads) {
  const most = Math.max(Math.round(space.area / PIXELS_A_NAME), 3);
  const chosen = roads.filter((road) => road.spots.size * CELL > 70).sort((a, b) => b.weight - a.weight);
  for (const { name, spots } of chosen.slice(0, most)) {
    const text = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;
    const width = picture.widthOf(text, NAME_FONT) + 8;
    const along = inOrder([...spots.values()].filter((spot) => space.shows(...spot)));
    for (const spot of along.length ? placeName(space, along, width, picture.near) : []) {
      const sign = plate(...spot, width, 16, 3);
      picture.fill(sign, "#fff");
      picture.stroke(sign, "#a9adb2", 0.7);
      picture.write(text, ...spot, { font: NAME_FONT, color: "#47505c" });
    }
  }
}

// From one end of the road to the other, roughly.
function inOrder(spots) {
  if (!spots.length) return spots;
  const size = L.bounds(spots).getSize();
  const axis = Number(size.y > size.x);
  return spots.sort((a, b) => a[axis] - b[axis]);
}

// A long road is named more than once.
function placeName(space, along, width, near) {
  const gap = near ? 16 : 7;
  const beside = [[0, -8 - gap], [0, 8 + gap], [width / 2 + gap, 0], [-width / 2 - gap, 0]];
  const placed = [];
  for (const [dx, dy] of near ? beside : [[0, 0], ...beside]) {
    const allowed = dx || dy ? 2 : (2 * width) / CELL + 2; // on the road it may hide that road, and no more
    for (const share of NAME_SPOTS) {
      const [x, y] = along[Math.floor(share * along.length)];
      const [px, py] = [x + dx, y + dy];
      if (placed.length > (along.length * CELL) / 900 || placed.some(([a, b]) => Math.hypot(a - px, b - py) < 420)) continue;
      if (!space.isFree(px, py, width + 12, 26) || space.cost(px, py, width + 4, 18) > Math.min(allowed, COST.junction - 1)) continue;
      space.take(px, py, width + 12, 26);
      placed.push([px, py]);
    }
  }
  return placed;
}
