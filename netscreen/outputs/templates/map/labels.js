// Numbered pins for the first sites of the list, and road names, placed where they hide least.

const FONT = '-apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif';
const PINS = 10;
const PIN_ANGLES = [-50, -130, 50, 130, -90, 0, 180, 90, -20, -160, 20, 160].map((angle) => (angle * Math.PI) / 180);
const NAME_SPOTS = [0.5, 0.4, 0.6, 0.3, 0.7, 0.45, 0.55, 0.2, 0.8, 0.35, 0.65, 0.25, 0.75, 0.1, 0.9, 0.02, 0.98];
const CELL = 6; // pixels
const COST = { road: 1, junction: 25, worst: 50 }; // of hiding a cell

function drawLabels(layer) {
  const corner = layer._map.containerPointToLayerPoint([0, 0]).subtract(layer._bounds.min);
  const view = L.bounds(corner, corner.add(layer._map.getSize()));
  const covered = layer.state.covers().map((box) => L.bounds(box.min.add(corner), box.max.add(corner)));
  const taken = [...covered];
  const around = (px, py, width, height) => L.bounds([px - width / 2, py - height / 2], [px + width / 2, py + height / 2]);
  const shows = (px, py) => view.contains([px, py]) && !covered.some((box) => box.contains([px, py]));
  const { cost, roads } = survey(layer, view);
  const space = {
    shows,
    cost,
    take: (...box) => taken.push(around(...box)),
    isFree(...box) {
      const wanted = around(...box);
      return view.contains(wanted) && !taken.some((other) => other.overlaps(wanted));
    },
  };
  Object.assign(layer.context, { textAlign: "center", textBaseline: "middle", lineCap: "butt" });
  const pins = drawPins(layer, space);
  drawRoadNames(layer, space, roads, Math.max(Math.round((view.getSize().x * view.getSize().y) / 45000), 3));
  return pins;
}

// Walks the sites in view over a coarse grid, for what a label would hide and where each road can be named.
function survey(layer, view) {
  const { x, y, start, firstRun } = layer.shapes;
  const { label, route, aadt } = layer.data.sites;
  const { scale, origin } = layer;
  const columns = Math.ceil(view.getSize().x / CELL);
  const grid = new Uint8Array(columns * Math.ceil(view.getSize().y / CELL));
  const cellAt = (px, py) => Math.floor((py - view.min.y) / CELL) * columns + Math.floor((px - view.min.x) / CELL);
  const roads = new Map();
  for (const i of layer.visible) {
    const isLine = layer.data.isLine.data[i];
    const cost = layer.grade(i).level >= layer.data.prominent ? COST.worst : isLine ? COST.road : COST.junction;
    const name = isLine && (label.at(i) || route?.at(i));
    if (name && !roads.has(name)) roads.set(name, { name, spots: new Map(), weight: 0 });
    const road = roads.get(name);
    const visit = (px, py) => {
      if (px < view.min.x || px >= view.max.x || py < view.min.y || py >= view.max.y) return;
      const cell = cellAt(px, py);
      grid[cell] = Math.max(grid[cell], cost);
      if (!road || road.spots.has(cell)) return;
      road.spots.set(cell, [px, py]);
      road.weight += Math.sqrt(aadt?.data[i] || 1);
    };
    for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
      let [lastX, lastY] = layer.pixel(x[start[r]], y[start[r]]);
      visit(lastX, lastY);
      for (let v = start[r] + 1; v < start[r + 1]; v++) {
        const dx = x[v] * scale - origin.x - lastX;
        const dy = y[v] * scale - origin.y - lastY;
        const steps = Math.floor(Math.max(Math.abs(dx), Math.abs(dy)) / (CELL / 2));
        if (!steps) continue;
        for (let k = 1; k <= steps; k++) visit(lastX + (dx * k) / steps, lastY + (dy * k) / steps);
        lastX += dx;
        lastY += dy;
      }
    }
  }
  function cost(px, py, width, height) {
    let sum = 0;
    for (let b = py - height / 2; b < py + height / 2 + CELL / 2; b += CELL) {
      for (let a = px - width / 2; a < px + width / 2 + CELL / 2; a += CELL) sum += grid[cellAt(a, b)] ?? 0;
    }
    return sum;
  }
  return { cost, roads: [...roads.values()] };
}

function cheapest(spots, cost) {
  return spots.map((spot) => [cost(...spot), spot]).sort((a, b) => a[0] - b[0])[0]?.[1];
}

function crosses({ px, py }, from, to) {
  return L.LineUtil.pointToSegmentDistance(L.point(px, py), L.point(from), L.point(to)) < 12;
}

function drawPins(layer, space) {
  const { context, state, shapes } = layer;
  const anchors = [...new Set([...state.listed.slice(0, PINS), state.selected])]
    .filter((site) => state.ranks[site] && shapes.firstRun[site] < shapes.firstRun[site + 1])
    .map((site) => [site, ...layer.pixel(...shapes.middle(site))])
    .filter(([, x, y]) => space.shows(x, y));
  for (const [, x, y] of anchors) space.take(x, y, 10, 10);
  const pins = [];
  context.font = `700 11px ${FONT}`;
  for (const [site, x, y] of anchors) {
    const text = number(state.ranks[site]);
    const width = Math.max(20, context.measureText(text).width + 10);
    const edge = layer.data.isLine.data[site] ? 0 : layer.siteRadius(site);
    const spots = [26, 42, 60]
      .map((reach) => reach + 12 * layer.growth + edge)
      .flatMap((reach) => PIN_ANGLES.map((angle) => [x + reach * Math.cos(angle), y + reach * Math.sin(angle)]))
      .filter(([px, py]) => space.isFree(px, py, width + 2, 22))
      .filter((spot) => !pins.some((pin) => crosses(pin, [x, y], spot) || crosses({ px: spot[0], py: spot[1] }, pin.anchor, [pin.px, pin.py])));
    const spot = cheapest(spots, (px, py) => space.cost(px, py, width + 6, 26) + Math.round(Math.hypot(px - x, py - y)));
    if (!spot) continue;
    space.take(...spot, width + 2, 22);
    const leader = new Path2D();
    const inner = edge / Math.hypot(spot[0] - x, spot[1] - y);
    leader.moveTo(x + inner * (spot[0] - x), y + inner * (spot[1] - y));
    leader.lineTo(...spot);
    layer.stroke(leader, INK, 1);
    pins.push({ site, px: spot[0], py: spot[1], anchor: [x, y], text, width });
  }
  for (const { px, py, text, width } of pins) {
    const badge = new Path2D();
    badge.roundRect(px - width / 2, py - 10, width, 20, 10);
    layer.stroke(badge, "#fff", 2);
    Object.assign(context, { fillStyle: INK }).fill(badge);
    Object.assign(context, { fillStyle: "#fff" }).fillText(text, px, py + 0.5);
  }
  return pins;
}

// The roads that carry most traffic within the view are named first: on the road from afar, beside it close up.
function drawRoadNames(layer, space, roads, most) {
  const { context } = layer;
  context.font = `600 10.5px ${FONT}`;
  const chosen = roads.filter((road) => road.spots.size * CELL > 70).sort((a, b) => b.weight - a.weight);
  for (const road of chosen.slice(0, most)) {
    const text = road.name.length > 28 ? `${road.name.slice(0, 27)}…` : road.name;
    const width = context.measureText(text).width + 8;
    const along = [...road.spots.values()].filter((spot) => space.shows(...spot));
    if (!along.length) continue;
    const [xs, ys] = [0, 1].map((axis) => along.map((spot) => spot[axis]));
    const axis = Number(Math.max(...ys) - Math.min(...ys) > Math.max(...xs) - Math.min(...xs));
    along.sort((a, b) => a[axis] - b[axis]);
    const gap = layer.near ? 16 : 7;
    const beside = [[0, -8 - gap], [0, 8 + gap], [width / 2 + gap, 0], [-width / 2 - gap, 0]];
    const shifts = layer.near ? beside : [[0, 0], ...beside];
    const placed = [];
    for (const [dx, dy] of shifts) {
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
    for (const [px, py] of placed) {
      const plate = new Path2D();
      plate.roundRect(px - width / 2, py - 7.5, width, 15, 3);
      Object.assign(context, { fillStyle: "#fff" }).fill(plate);
      layer.stroke(plate, "#a9adb2", 0.7);
      Object.assign(context, { fillStyle: "#47505c" }).fillText(text, px, py + 0.5);
    }
  }
}
