// Numbered pins for the first sites of the list, and route names, placed so that none hides another.

const FONT = '-apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif';
const PINS = 10;
const PIN_ANGLES = [-50, -130, 50, 130, -90, 0, 180, 90, -20, -160, 20, 160].map((angle) => (angle * Math.PI) / 180);

function drawLabels(layer) {
  const corner = layer._map.containerPointToLayerPoint([0, 0]).subtract(layer._bounds.min);
  const view = L.bounds(corner, corner.add(layer._map.getSize()));
  const frame = layer._map.getContainer().getBoundingClientRect();
  const taken = layer.state.covers().map((node) => {
    const { left, top, right, bottom } = node.getBoundingClientRect();
    const shift = corner.subtract([frame.left, frame.top]);
    return L.bounds(shift.add([left, top]), shift.add([right, bottom]));
  });
  const around = (px, py, width, height) => L.bounds([px - width / 2, py - height / 2], [px + width / 2, py + height / 2]);
  const space = {
    shows: (px, py) => view.contains([px, py]) && !taken.slice(0, covered).some((box) => box.contains([px, py])),
    block: (...box) => taken.push(around(...box)),
    claim(...box) {
      const wanted = around(...box);
      return view.contains(wanted) && !taken.some((other) => other.overlaps(wanted)) && taken.push(wanted);
    },
  };
  const covered = taken.length;
  Object.assign(layer.context, { textAlign: "center", textBaseline: "middle", lineCap: "butt" });
  const pins = drawPins(layer, space);
  drawRouteNames(layer, space, Math.round((view.getSize().x * view.getSize().y) / 36000));
  return pins;
}

function drawPins(layer, space) {
  const { context, state, shapes } = layer;
  const anchors = [...state.listed.slice(0, PINS)]
    .filter((site) => state.ranks[site] && shapes.firstRun[site] < shapes.firstRun[site + 1])
    .map((site) => [site, ...layer.pixel(...shapes.middle(site))])
    .filter(([, x, y]) => space.shows(x, y));
  for (const [, x, y] of anchors) space.block(x, y, 10, 10);
  const pins = [];
  context.font = `700 11px ${FONT}`;
  for (const [site, x, y] of anchors) {
    const text = number(state.ranks[site]);
    const width = Math.max(20, context.measureText(text).width + 10);
    const spot = [26, 44, 62]
      .flatMap((reach) => PIN_ANGLES.map((angle) => [x + reach * Math.cos(angle), y + reach * Math.sin(angle)]))
      .find(([px, py]) => space.claim(px, py, width + 2, 22));
    if (!spot) continue;
    const leader = new Path2D();
    leader.moveTo(x, y);
    leader.lineTo(...spot);
    layer.stroke(leader, INK, 1);
    pins.push({ site, px: spot[0], py: spot[1], text, width });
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

// The routes that carry most traffic within the view are named first, where they hide no bad site.
function drawRouteNames(layer, space, most) {
  const { context, shapes, data } = layer;
  const { route, aadt } = data.sites;
  if (!route) return;
  const routes = new Map();
  for (const i of layer.visible) {
    if (!data.isLine.data[i] || !route.at(i)) continue;
    if (!routes.has(route.data[i])) routes.set(route.data[i], { name: route.at(i), sites: [], pixels: 0, weight: 0 });
    const entry = routes.get(route.data[i]);
    const b = 4 * i;
    const pixels = Math.hypot(shapes.box[b + 2] - shapes.box[b], shapes.box[b + 3] - shapes.box[b + 1]) * layer.scale;
    entry.sites.push(i);
    entry.pixels += pixels;
    entry.weight += pixels * Math.sqrt(aadt?.data[i] || 1);
  }
  context.font = `600 10.5px ${FONT}`;
  const chosen = [...routes.values()].filter((entry) => entry.pixels > 70).sort((a, b) => b.weight - a.weight);
  for (const { name, sites, pixels } of chosen.slice(0, most)) {
    const text = name.length > 28 ? `${name.slice(0, 27)}…` : name;
    const width = context.measureText(text).width + 8;
    const candidates = [0.5, 0.35, 0.65, 0.2, 0.8, 0.42, 0.58, 0.27, 0.73, 0.1, 0.9, 0, 0.999]
      .map((share) => sites[Math.floor(share * sites.length)])
      .sort((a, b) => (layer.grade(a).level >= 4) - (layer.grade(b).level >= 4));
    const placed = [];
    for (const site of candidates) {
      const [x, y] = layer.pixel(...shapes.middle(site));
      const b = 4 * site;
      const upright = shapes.box[b + 3] - shapes.box[b + 1] > shapes.box[b + 2] - shapes.box[b];
      const aside = layer.near || layer.grade(site).level >= 4;
      const [px, py] = !aside ? [x, y] : upright ? [x + width / 2 + 12, y] : [x, y - 22];
      if (placed.length > pixels / 700 || placed.some(([a, c]) => Math.hypot(a - px, c - py) < 380)) continue;
      if (!space.claim(px, py, width + 10, 24)) continue;
      placed.push([px, py]);
      const plate = new Path2D();
      plate.roundRect(px - width / 2, py - 7.5, width, 15, 3);
      Object.assign(context, { fillStyle: "#ffffffee" }).fill(plate);
      layer.stroke(plate, "#a9adb2", 0.7);
      Object.assign(context, { fillStyle: "#47505c" }).fillText(text, px, py + 0.5);
    }
  }
}
