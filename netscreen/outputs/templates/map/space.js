// Where on the map there is room for a label, and what a label would hide there.

const CELL = 6; // pixels
const LINE_HEIGHT = 12;
const COST = { road: 1, junction: 25, worst: 50 }; // of hiding a cell

function boxAround(px, py, width, height) {
  return L.bounds([px - width / 2, py - height / 2], [px + width / 2, py + height / 2]);
}

// The small boxes that a slanted text covers.
function boxesAlong(px, py, length, angle) {
  const count = Math.ceil(length / LINE_HEIGHT);
  const steps = range(count).map((k) => (k - (count - 1) / 2) * LINE_HEIGHT);
  return steps.map((step) => [
    px + step * Math.cos(angle),
    py + step * Math.sin(angle),
    LINE_HEIGHT,
    LINE_HEIGHT,
  ]);
}

// The same slant, but never upside down.
function upright(angle) {
  return Math.atan(Math.tan(angle));
}

function cheapest(spots, cost) {
  return spots.map((spot) => [cost(...spot), spot]).sort((a, b) => a[0] - b[0])[0]?.[1];
}

// `covers` are the panel, the legend and the like, in the map's pixels.
class Space {
  constructor({ view }, covers) {
    const size = view.getSize();
    this.view = view;
    this.area = size.x * size.y;
    this.covers = covers.map((box) => L.bounds(box.min.add(view.min), box.max.add(view.min)));
    this.taken = [...this.covers];
    this.columns = Math.ceil(size.x / CELL);
    this.grid = new Uint8Array(this.columns * Math.ceil(size.y / CELL));
  }

  shows(px, py) {
    return this.inView(px, py) && !this.covers.some((box) => box.contains([px, py]));
  }

  inView(px, py) {
    const { min, max } = this.view;
    return px >= min.x && px < max.x && py >= min.y && py < max.y;
  }

  isFree(...box) {
    const wanted = boxAround(...box);
    return this.view.contains(wanted) && !this.taken.some((other) => other.overlaps(wanted));
  }

  take(...box) {
    this.taken.push(boxAround(...box));
  }

  cellAt(px, py) {
    return (
      Math.floor((py - this.view.min.y) / CELL) * this.columns + Math.floor((px - this.view.min.x) / CELL)
    );
  }

  cost(px, py, width, height) {
    let sum = 0;
    for (let b = py - height / 2; b < py + height / 2 + CELL / 2; b += CELL) {
      for (let a = px - width / 2; a < px + width / 2 + CELL / 2; a += CELL)
        sum += this.grid[this.cellAt(a, b)] ?? 0;
    }
    return sum;
  }

  // What text along a line would hide, or Infinity where it has no room.
  costAlong(...line) {
    const boxes = boxesAlong(...line);
    return boxes.every((box) => this.isFree(...box))
      ? boxes.reduce((sum, [px, py]) => sum + this.cost(px, py, CELL, CELL), 0)
      : Infinity;
  }

  takeAlong(...line) {
    for (const [px, py, width, height] of boxesAlong(...line)) this.take(px, py, width + 6, height + 6);
  }

  // Notes that something lies at a pixel. Returns its cell, or -1 if it is out of view.
  cover(px, py, cost) {
    if (!this.inView(px, py)) return -1;
    const cell = this.cellAt(px, py);
    this.grid[cell] = Math.max(this.grid[cell], cost);
    return cell;
  }

  // Notes what the sites in view cover. Returns their roads, each with the spots where it could be named.
  survey(marks) {
    const { data, picture, shapes } = marks;
    const { label, route, aadt } = data.sites;
    const roads = new Map();
    for (const i of marks.shown) {
      const isLine = data.isLine.data[i];
      const cost = marks.grade(i).level >= data.prominent ? COST.worst : isLine ? COST.road : COST.junction;
      const name = isLine && (label.at(i) || route?.at(i));
      if (name && name !== data.noRoute && !roads.has(name))
        roads.set(name, { name, spots: new Map(), weight: 0 });
      const road = roads.get(name);
      walk(picture, shapes, i, (px, py, dx, dy) => {
        const cell = this.cover(px, py, cost);
        if (cell < 0 || !road || road.spots.has(cell) || !(dx || dy)) return;
        road.spots.set(cell, [px, py, Math.atan2(dy, dx)]);
        road.weight += Math.sqrt(aadt?.data[i] || 1) * (marks.state.kept[i] ? 1 : 0.001);
      });
    }
    for (const row of marks.roadsShown) {
      const cost = marks.roads.site.at(row) === marks.state.selected ? COST.worst : COST.road;
      walk(picture, marks.roads.shapes, row, (px, py) => this.cover(px, py, cost));
    }
    return [...roads.values()];
  }
}

// Visits a shape in steps of half a cell, with the way that it runs there.
function walk({ scale, origin }, { x, y, start, firstRun }, i, visit) {
  for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
    let lastX = x[start[r]] * scale - origin.x;
    let lastY = y[start[r]] * scale - origin.y;
    visit(lastX, lastY, 0, 0);
    for (let v = start[r] + 1; v < start[r + 1]; v++) {
      const dx = x[v] * scale - origin.x - lastX;
      const dy = y[v] * scale - origin.y - lastY;
      const steps = Math.floor(Math.max(Math.abs(dx), Math.abs(dy)) / (CELL / 2));
      if (!steps) continue;
      for (let k = 1; k <= steps; k++) visit(lastX + (dx * k) / steps, lastY + (dy * k) / steps, dx, dy);
      lastX += dx;
      lastY += dy;
    }
  }
}
