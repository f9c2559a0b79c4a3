// What tells the reader where the roads are: the user's context layers with their names, and the towns.

const STREET_ZOOM = 10.5; // from further out, minor streets are only a blot
const CONTEXT_NAMES = {
  water: { font: "italic 11.5px", color: "#3f7396" },
  street: { font: "11px", color: "#626b76" },
  boundary: { font: "600 11.5px", color: "#76648c" },
};
const TOWN_SHIFTS = [[0, 0], [0, -1], [0, 1], [1, 0], [-1, 0], [0.8, -0.9], [-0.8, -0.9], [0.8, 0.9], [-0.8, 0.9]];
const PIXELS_A_TOWN = 30000;

class Backdrop {
  constructor({ towns, layers }) {
    this.towns = { ...towns, ...project(towns.lonlat) };
    this.layers = layers.map((layer) => ({
      ...layer,
      shapes: new Shapes(layer.shapes, layer.count),
      anchors: new Shapes(layer.anchors, layer.count),
    }));
  }

  paint(picture) {
    for (const layer of this.layers) {
      const { shapes, style, kind, isPolygon } = layer;
      layer.shown = kind === "street" && picture.zoom < STREET_ZOOM ? [] : picture.rowsShown(shapes);
      const polygons = style.fill ? layer.shown.filter((i) => isPolygon.data[i]) : [];
      const width = style.width * (1 + (kind === "street" ? 2 : 0.5) * picture.growth);
      picture.fill(picture.traces(shapes, polygons, { filled: true }), style.fill);
      picture.stroke(picture.traces(shapes, layer.shown), style.line, width, { dashes: style.dashed ? [6, 4] : [] });
    }
  }

  // The most important towns in view, each on or beside its centre, wherever it hides least.
  // Those away from the network are paler, and count for less against the number that the map can bear.
  nameTowns(picture, space) {
    const { name, population, x, y } = this.towns;
    let left = Math.max(Math.round(space.area / PIXELS_A_TOWN), 5);
    for (let k = 0; k < x.length && left > 0; k++) {
      const [px, py] = picture.pixel(x[k], y[k]);
      if (!space.shows(px, py)) continue;
      const font = population.at(k) >= 50000 ? "700 13px" : "600 12px";
      const width = picture.widthOf(name.at(k), font);
      const spots = TOWN_SHIFTS.map(([dx, dy]) => [px + dx * (width / 2 + 9), py + dy * 15]);
      const free = spots.filter((spot) => space.isFree(...spot, width + 6, 16));
      const spot = cheapest(free, (a, b) => space.cost(a, b, width, 12) + Math.hypot(a - px, b - py) / 8);
      if (!spot) continue;
      space.take(...spot, width + 26, 30);
      const isOnNetwork = space.cost(px, py, 36, 36) > 0;
      const color = isOnNetwork ? "#39424e" : "#737b86";
      picture.write(name.at(k), ...spot, { font, color, halo: PAPER });
      if (spot !== spots[0] && !picture.near) { // a name that has had to move says where it belongs
        picture.stroke(circle(px, py, 2), "#fff", 2);
        picture.fill(circle(px, py, 2), color);
      }
      left -= isOnNetwork ? 1 : 0.4;
    }
  }

  // A line is named along its middle and a polygon inside it, once each, if it is large enough for its name.
  nameLayers(picture, space) {
    for (const { shapes, anchors, shown, kind, name, isPolygon } of this.layers) {
      const [style, written, { box }] = [CONTEXT_NAMES[kind], new Set([""]), shapes];
      for (const i of shown) {
        const text = name.at(i);
        const extent = picture.scale * Math.hypot(box[4 * i + 2] - box[4 * i], box[4 * i + 3] - box[4 * i + 1]);
        if (written.has(text) || extent < 7 * text.length + 20) continue;
        const [x, y, slope] = (isPolygon.data[i] ? anchors : shapes).middle(i);
        const [px, py] = picture.pixel(x, y);
        const line = [px, py, picture.widthOf(text, style.font), upright(slope)];
        if (space.costAlong(...line) >= COST.junction) continue;
        space.takeAlong(...line);
        picture.write(text, px, py, { ...style, halo: PAPER, angle: upright(slope) });
        written.add(text);
      }
    }
  }
}
