// The names of the screened roads: on signs from afar, and written along them close up.

const NAME_FONT = "600 11px";
const NAME_COLOR = "#47505c";
const NAME_SPOTS = [
  0.5, 0.4, 0.6, 0.3, 0.7, 0.45, 0.55, 0.2, 0.8, 0.35, 0.65, 0.25, 0.75, 0.1, 0.9, 0.02, 0.98,
];
const [LONGEST_CODE, LONGEST_NAME] = [8, 34]; // letters
const PIXELS_A_NAME = 45000;
const REPEAT = { every: 900, apart: 420 }; // pixels: a long road is named more than once

// Those that carry most traffic within the view are named first.
function nameRoads(picture, space, roads) {
  const most = Math.max(Math.round(space.area / PIXELS_A_NAME), 3) * (picture.near ? 2 : 1);
  const chosen = roads.filter((road) => road.spots.size * CELL > 70).sort((a, b) => b.weight - a.weight);
  for (const { name, spots } of chosen.slice(0, most)) {
    const text = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;
    const width = picture.widthOf(text, NAME_FONT) + 8;
    const along = inOrder([...spots.values()].filter((spot) => space.shows(...spot)));
    const tried = along.length ? NAME_SPOTS.map((share) => along[Math.floor(share * along.length)]) : [];
    const placed = [];
    const isWanted = (px, py) =>
      placed.length <= (along.length * CELL) / REPEAT.every &&
      placed.every(([a, b]) => Math.hypot(a - px, b - py) >= REPEAT.apart);
    const write =
      picture.near || (picture.zoom >= TOWN_ZOOM && text.length > LONGEST_CODE) ? writeAlong : writeOnSigns;
    for (const spot of write(picture, space, { text, width, tried, isWanted })) placed.push(spot);
  }
}

// From one end of the road to the other, roughly.
function inOrder(spots) {
  if (!spots.length) return spots;
  const size = L.bounds(spots).getSize();
  const axis = Number(size.y > size.x);
  return spots.sort((a, b) => a[axis] - b[axis]);
}

// On the road if that hides no other, else beside it. Yields each spot that it has written on.
function* writeOnSigns(picture, space, { text, width, tried, isWanted }) {
  for (const [dx, dy] of [
    [0, 0],
    [0, -15],
    [0, 15],
    [width / 2 + 7, 0],
    [-width / 2 - 7, 0],
  ]) {
    const allowed = dx || dy ? 2 : Math.min((2 * width) / CELL + 2, COST.junction - 1);
    for (const [x, y] of tried) {
      const spot = [x + dx, y + dy];
      if (
        !isWanted(...spot) ||
        !space.isFree(...spot, width + 12, 26) ||
        space.cost(...spot, width + 4, 18) > allowed
      )
        continue;
      const sign = plate(...spot, width, 16, 3);
      space.take(...spot, width + 12, 26);
      picture.fill(sign, "#fff");
      picture.stroke(sign, "#a9adb2", 0.7);
      picture.write(text, ...spot, { font: NAME_FONT, color: NAME_COLOR });
      yield spot;
    }
  }
}

// In a grid of streets, only its slant tells which street a name belongs to. It may cross a few side streets.
function* writeAlong(picture, space, { text, width, tried, isWanted }) {
  const gap = 9 + 5 * picture.growth;
  const lines = tried.flatMap(([x, y, angle]) =>
    [-gap, gap].map((side) => [
      x - side * Math.sin(angle),
      y + side * Math.cos(angle),
      width,
      upright(angle),
    ]),
  );
  const costs = new Map(lines.map((line) => [line, space.costAlong(...line)]));
  for (const line of lines.sort((a, b) => costs.get(a) - costs.get(b) || 0)) {
    const [px, py, , angle] = line;
    if (!isWanted(px, py) || space.costAlong(...line) > width / 15) continue;
    space.takeAlong(...line);
    picture.write(text, px, py, { font: NAME_FONT, color: NAME_COLOR, halo: PAPER, angle });
    yield [px, py];
  }
}
