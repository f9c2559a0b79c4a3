// What tells the reader where the roads are: the user's context layers with their names, and the towns.

const STREET_ZOOM = 10.5; // from further out, minor streets are only a blot
const CONTEXT_NAMES = {
  water: { font: "italic 11.5px", color: "#3f7396" },
  street: { font: "11px", color: "#626b76" },
  boundary: { font: "600 11.5px", color: "#76648c" },
};
const TOWN_ANGLES = range(8).map((k) => (k * Math.PI) / 4);
const TOWN_COLORS = { on: "#39424e", off: "#737b86" };
const PIXELS_A_TOWN = 36000;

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
      picture.stroke(picture.traces(shapes, layer.shown), style.line, width, {
        dashes: style.dashed ? [6, 4] : [],
      });
    }
  }

  // The most important towns in view, each on or beside its centre, wherever it hides least.
  // Those away from the network are fewer and paler.
  nameTowns(picture, space) {
    const { name, population, x, y } = this.towns;
    const most = Math.max(Math.round(space.area / PIXELS_A_TOWN), 6);
    const left = { on: most, off: Math.round(most / 3) };
    for (let k = 0; k < x.length && left.on > 0; k++) {
      const [px, py] = picture.pixel(x[k], y[k]);
      const kind = space.shows(px, py) && (space.cost(px, py, 24, 24) > 0 ? "on" : "off");
      if (!left[kind]) continue;
      const font = population.at(k) >= 50000 ? "700 13px" : "600 12px";
      const spot = placeTown(space, px, py, picture.widthOf(name.at(k), font));
      if (!spot) continue;
      const color = TOWN_COLORS[kind];
      picture.write(name.at(k), ...spot, { font, color, halo: PAPER });
      if ((spot[0] !== px || spot[1] !== py) && !picture.near) markTown(picture, px, py, color);
      left[kind]--;
    }
  }

  // A line is named along its middle and a polygon inside it, once each, if it is large enough for its name.
  nameLayers(picture, space) {
    for (const { shapes, anchors, shown, kind, name, isPolygon } of this.layers) {
      const [style, written, { box }] = [CONTEXT_NAMES[kind], new Set([""]), shapes];
      for (const i of shown) {
        const text = name.at(i);
        const extent =
          picture.scale * Math.hypot(box[4 * i + 2] - box[4 * i], box[4 * i + 3] - box[4 * i + 1]);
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

function placeTown(space, px, py, width) {
  const around = (gap) =>
    TOWN_ANGLES.map((angle) => [px + (width / 2 + gap) * Math.cos(angle), py + (6 + gap) * Math.sin(angle)]);
  const free = [[px, py], ...around(9), ...around(24)].filter((spot) => space.isFree(...spot, width + 6, 16));
  const spot = cheapest(free, (a, b) => space.cost(a, b, width, 12) + Math.hypot(a - px, 3 * (b - py)) / 2);
  if (spot) space.take(...spot, width + 26, 30);
  return spot;
}

// A name that has had to move says where it belongs.
function markTown(picture, px, py, color) {
  picture.stroke(circle(px, py, 2), "#fff", 2);
  picture.fill(circle(px, py, 2), color);
}
