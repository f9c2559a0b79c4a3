// Where on the map there is room for a label, and what a label would hide there.

const CELL = 6; // pixels
const COST = { road: 1, junction: 25, worst: 50 }; // of hiding a cell

function boxAround(px, py, width, height) {
  return L.bounds([px - width / 2, py - height / 2], [px + width / 2, py + height / 2]);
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
    return Math.floor((py - this.view.min.y) / CELL) * this.columns + Math.floor((px - this.view.min.x) / CELL);
  }

  cost(px, py, width, height) {
    let sum = 0;
    for (let b = py - height / 2; b < py + height / 2 + CELL / 2; b += CELL) {
      for (let a = px - width / 2; a < px + width / 2 + CELL / 2; a += CELL) sum += this.grid[this.cellAt(a, b)] ?? 0;
    }
    return sum;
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
      if (name && !roads.has(name)) roads.set(name, { name, spots: new Map(), weight: 0 });
      const road = roads.get(name);
      walk(picture, shapes, i, (px, py) => {
        if (!this.inView(px, py)) return;
        const cell = this.cellAt(px, py);
        this.grid[cell] = Math.max(this.grid[cell], cost);
        if (!road || road.spots.has(cell)) return;
        road.spots.set(cell, [px, py]);
        road.weight += Math.sqrt(aadt?.data[i] || 1) * (marks.state.kept[i] ? 1 : 0.001);
      });
    }
    return [...roads.values()];
  }
}

// Visits a shape in steps of half a cell.
function walk({ scale, origin }, { x, y, start, firstRun }, i, visit) {
  for (let r = firstRun[i]; r < firstRun[i + 1]; r++) {
    let lastX = x[start[r]] * scale - origin.x;
    let lastY = y[start[r]] * scale - origin.y;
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
