// Draws the sites, and finds the one under the pointer.

const EQUATOR_M = 40075017;
const MUTED = { color: "#dddbd4", width: 1, level: -2 }; // a site that the filters leave out
const JUNCTION_ROAD = { color: "#aeb2b8", width: 1.2 };
const PICK_REACH = 8; // pixels
const ROOMY = 14; // pixels between junctions, from which their symbols have their full size

// Roughly how far apart the junctions are where there are any, from how many cells of a grid they occupy.
function junctionSpacing(data, shapes) {
  const junctions = range(data.count).filter((i) => !data.isLine.data[i] && shapes.has(i));
  const size = shapes.extent(range(data.count)).getSize();
  const cell = Math.max(size.x, size.y) / 40;
  const cells = new Set(
    junctions.map(
      (i) => `${Math.floor(shapes.box[4 * i] / cell)} ${Math.floor(shapes.box[4 * i + 1] / cell)}`,
    ),
  );
  return cell * Math.sqrt(cells.size / junctions.length) || Infinity;
}

class SiteMarks {
  constructor(data, state) {
    const roads = data.junctionRoads;
    Object.assign(this, { data, state, shapes: new Shapes(data.shapes, data.count) });
    this.roads = roads && { shapes: new Shapes(roads.shapes, roads.count), site: roads.site };
    this.rings = data.rings && new Shapes(data.rings, data.count);
    this.unranked = { color: data.unrankedColor, width: 1.2, level: -1, dashed: true };
    this.spacing = junctionSpacing(data, this.shapes);
  }

  grade(i) {
    const { view, kept, selected } = this.state;
    if (!kept[i] && i !== selected) return MUTED;
    return shadingOf(this.data, view, i)?.grades[view.classes.data[i]] ?? this.unranked;
  }

  // The worse a class, the later it is drawn. Close up, every junction lies over the lines.
  paint(picture) {
    const isLine = this.data.isLine.data;
    this.picture = picture;
    this.shrinking = Math.min(
      Math.max((this.spacing * picture.scale) / (ROOMY * (1 + picture.growth)), 0.4),
      1,
    );
    this.shown = picture.rowsShown(this.shapes);
    const grades = [...grouped(this.shown, (i) => this.grade(i))].sort(([a], [b]) => a.level - b.level);
    const paintPoints = ([grade, sites]) => sites.forEach((i) => isLine[i] || this.paintPoint(i, grade));
    this.paintJunctionRoads();
    for (const [grade, sites] of grades) {
      this.paintLines(
        sites.filter((i) => isLine[i]),
        grade,
      );
      if (!picture.near) paintPoints([grade, sites]);
    }
    if (picture.near) {
      this.markEnds();
      grades.forEach(paintPoints);
    }
    if (this.state.selected >= 0) this.paintSelected(this.state.selected);
  }

  width(grade) {
    const { growth } = this.picture;
    return grade.width * (1 + 0.25 * growth) + 2 * growth;
  }

  // Where junctions crowd, their symbols shrink so as to leave the streets visible, and those of the worst
  // least.
  symbolRadius(grade) {
    const shrinking = grade.level >= this.data.prominent ? Math.sqrt(this.shrinking) : this.shrinking;
    return shrinking * (1.8 + 0.85 * grade.width + 2.5 * this.picture.growth ** 2);
  }

  // Close up, a roundabout has its true size.
  radius(i) {
    const perMetre =
      (this.picture.scale * Math.cosh(Math.PI * (1 - 2 * this.shapes.box[4 * i + 1]))) / EQUATOR_M;
    return Math.max(
      this.symbolRadius(this.grade(i)),
      (perMetre * this.data.sites.diameter_m?.at(i)) / 2 || 0,
    );
  }

  // A junction's legs and stubs are in no segment. Without them, a grid of streets would fall apart.
  paintJunctionRoads() {
    const { picture, roads, state } = this;
    this.roadsShown = roads ? picture.rowsShown(roads.shapes) : [];
    const byStyle = grouped(this.roadsShown, (row) =>
      state.kept[roads.site.data[row]] === 0 ? MUTED : JUNCTION_ROAD,
    );
    for (const [style, rows] of byStyle)
      picture.stroke(picture.traces(roads.shapes, rows), style.color, this.width(style));
  }

  paintLines(sites, grade) {
    const { picture } = this;
    const paths = picture.traces(this.shapes, sites);
    const cap = picture.near || grade.dashed ? "butt" : "round";
    const dashes = grade.dashed ? [3 + 3 * picture.growth, 2 + 2 * picture.growth] : [];
    if (grade.level >= this.data.prominent) picture.stroke(paths, "#fff", this.width(grade) + 2, { cap });
    picture.stroke(paths, grade.color, this.width(grade), { cap, dashes });
  }

  // A hairline gap where one segment ends and the next begins.
  markEnds() {
    const { x, y, start, firstRun } = this.shapes;
    const path = new Path2D();
    for (const i of this.shown) {
      const v = start[firstRun[i]];
      if (start[firstRun[i] + 1] - v < 2) continue;
      const [px, py] = this.picture.pixel(x[v], y[v]);
      const angle = Math.atan2(y[v + 1] - y[v], x[v + 1] - x[v]);
      const [dx, dy] = [-6 * Math.sin(angle), 6 * Math.cos(angle)];
      path.moveTo(px - dx, py - dy);
      path.lineTo(px + dx, py + dy);
    }
    this.picture.stroke(path, PAPER, 1);
  }

  symbol(i, radius) {
    const [px, py] = this.picture.pixel(this.shapes.box[4 * i], this.shapes.box[4 * i + 1]);
    const isSquare = this.data.sites.site_type.at(i) === "intersection";
    return isSquare ? plate(px, py, 1.7 * radius, 1.7 * radius, 0) : circle(px, py, radius);
  }

  // A roundabout's ring, once it is large enough to be drawn as one. A gyratory is no circle.
  ring(i, grade) {
    const radius = this.radius(i);
    if (radius <= this.symbolRadius(grade) + 4) return null;
    return this.rings?.has(i) ? this.picture.trace(this.rings, [i]) : this.symbol(i, radius);
  }

  paintPoint(i, grade) {
    const { picture } = this;
    const ring = this.ring(i, grade);
    const inside = grade.dashed ? "#fff" : grade.color;
    const outline = grade.dashed ? grade.color : grade === MUTED ? PAPER : "#1d2530b0";
    if (ring) {
      picture.stroke(ring, outline, this.width(grade) + 2, { cap: "round" });
      picture.stroke(ring, inside, this.width(grade), { cap: "round" });
    } else {
      const path = this.symbol(i, this.radius(i));
      picture.fill(path, inside);
      picture.stroke(path, outline, 0.9 * this.shrinking);
    }
  }

  // A junction is shown with all the road that counts as its own.
  paintSelected(i) {
    const { picture, roads } = this;
    const grade = this.grade(i);
    const outlined = (path, { color }, width) => {
      picture.stroke(path, INK, width + 9, { cap: "round" });
      picture.stroke(path, "#fff", width + 5, { cap: "round" });
      picture.stroke(path, color, width, { cap: "round" });
    };
    if (this.data.isLine.data[i]) return outlined(picture.trace(this.shapes, [i]), grade, this.width(grade));
    const own = picture.near ? this.roadsShown.filter((row) => roads.site.data[row] === i) : [];
    if (own.length) outlined(picture.trace(roads.shapes, own), JUNCTION_ROAD, this.width(JUNCTION_ROAD));
    const ring = this.ring(i, grade);
    if (ring) return outlined(ring, grade, this.width(grade));
    this.paintPoint(i, grade);
    picture.stroke(this.symbol(i, this.radius(i) + 3 + this.width(grade) / 2), INK, 2.5);
  }

  // The site whose mark is nearest to a pixel, or -1. A junction's road stands for the junction.
  pick(point) {
    const { picture, roads } = this;
    let [site, least] = [-1, PICK_REACH];
    const consider = (owner, shapes, row, halfWidth) => {
      const gap = picture.distance(shapes, row, point, halfWidth + PICK_REACH) - halfWidth;
      if (gap < least && owner >= 0) [site, least] = [owner, gap];
    };
    for (const i of this.shown)
      consider(i, this.shapes, i, this.data.isLine.data[i] ? this.width(this.grade(i)) / 2 : this.radius(i));
    for (const i of this.rings ? picture.rowsShown(this.rings) : []) consider(i, this.rings, i, 0);
    for (const row of this.roadsShown) consider(roads.site.data[row], roads.shapes, row, 0);
    return site;
  }
}
