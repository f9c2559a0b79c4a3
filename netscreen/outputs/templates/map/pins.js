// Numbered pins for the first sites of the list, placed where they hide least.

const PINS = 10;
const PIN_FONT = "700 11.5px";
const PIN_ANGLES = [-50, -130, 50, 130, -90, 0, 180, 90, -20, -160, 20, 160].map(
  (angle) => (angle * Math.PI) / 180,
);
const PIN_REACHES = [26, 42, 60, 80];

function placePins(marks, space) {
  const { picture, state, shapes } = marks;
  const anchors = [...new Set([...state.listed.slice(0, PINS), state.selected])]
    .filter((site) => state.ranks[site] && shapes.has(site))
    .map((site) => [site, ...picture.pixel(...shapes.middle(site))])
    .filter(([, x, y]) => space.shows(x, y));
  for (const [, x, y] of anchors) space.take(x, y, 10, 10);
  const pins = [];
  for (const [site, x, y] of anchors) {
    const text = (picture.near ? "#" : "") + number(state.ranks[site]); // close up, crashes have numbers too
    const width = Math.max(20, picture.widthOf(text, PIN_FONT) + 10);
    const edge = marks.data.isLine.data[site] ? 0 : marks.radius(site);
    const isClear = (spot) =>
      !pins.some((pin) => isOnLine(pin.spot, [x, y], spot) || isOnLine(spot, pin.foot, pin.spot));
    const free = PIN_REACHES.map((reach) => reach + 12 * picture.growth + edge)
      .flatMap((reach) =>
        PIN_ANGLES.map((angle) => [x + reach * Math.cos(angle), y + reach * Math.sin(angle)]),
      )
      .filter((spot) => space.isFree(...spot, width + 2, 22));
    const cost = (px, py) => space.cost(px, py, width + 6, 26) + Math.round(Math.hypot(px - x, py - y));
    const spot = cheapest(free.filter(isClear), cost) ?? cheapest(free, cost);
    if (!spot) continue;
    space.take(...spot, width + 2, 22);
    const inner = edge / Math.hypot(spot[0] - x, spot[1] - y);
    pins.push({ site, spot, text, width, foot: [x + inner * (spot[0] - x), y + inner * (spot[1] - y)] });
  }
  return pins;
}

function isOnLine(spot, from, to) {
  return L.LineUtil.pointToSegmentDistance(L.point(spot), L.point(from), L.point(to)) < 12;
}

// Drawn before the names, which may cross them.
function paintLeaders(picture, pins) {
  const leaders = new Path2D();
  for (const { foot, spot } of pins) {
    leaders.moveTo(...foot);
    leaders.lineTo(...spot);
  }
  picture.stroke(leaders, INK, 1);
}

function paintPins(picture, pins) {
  for (const { spot, text, width } of pins) {
    const badge = plate(...spot, width, 20, 5);
    picture.stroke(badge, "#fff", 2);
    picture.fill(badge, INK);
    picture.write(text, ...spot, { font: PIN_FONT, color: "#fff" });
  }
}
