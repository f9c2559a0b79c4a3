// Unpacks what packing.py wrote, and the small helpers that the other files share.

const ARRAYS = { i1: Int8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const headerSize = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 8, headerSize)));
  return withColumns(header, new Uint8Array(buffer, 8 + headerSize));
}

function withColumns(value, bytes) {
  if (value === null || typeof value !== "object") return value;
  if (typeof value.array === "string" && typeof value.offset === "number") return new Column(value, bytes);
  for (const key of Object.keys(value)) value[key] = withColumns(value[key], bytes);
  return value;
}

// A typed array, decoded when first read. Text is held as codes into `labels`.
class Column {
  constructor(description, bytes) {
    Object.assign(this, description, { bytes });
  }

  get data() {
    if (!this.decoded) {
      const { length, offset, bytes } = this;
      this.decoded = new ARRAYS[this.array](length);
      const width = this.decoded.BYTES_PER_ELEMENT;
      const target = new Uint8Array(this.decoded.buffer);
      for (let byte = 0; byte < width; byte++) {
        for (let i = 0, from = offset + byte * length; i < length; i++) target[i * width + byte] = bytes[from + i];
      }
    }
    return this.decoded;
  }

  at(i) {
    return this.labels ? this.labels[this.data[i]] : this.data[i];
  }
}

// Steps in millionths of a degree become Web Mercator positions between 0 and 1.
function project(column) {
  const steps = column.data;
  const x = new Float64Array(steps.length / 2);
  const y = new Float64Array(steps.length / 2);
  for (let i = 0, lon = 0, lat = 0; i < x.length; i++) {
    lon += steps[2 * i];
    lat += steps[2 * i + 1];
    x[i] = 0.5 + lon / 360e6;
    y[i] = 0.5 - Math.atanh(Math.sin((lat * Math.PI) / 180e6)) / (2 * Math.PI);
  }
  return { x, y };
}

function toLatLng(x, y) {
  return L.CRS.EPSG3857.pointToLatLng(L.point(256 * x, 256 * y), 0);
}

// Site i owns the runs firstRun[i] up to firstRun[i + 1]; run r owns the vertices start[r] up to start[r + 1].
function siteShapes(data) {
  const { x, y } = project(data.lonlat);
  const sizes = data.sizes.data;
  const rows = data.rows.data;
  const start = new Int32Array(sizes.length + 1);
  const firstRun = new Int32Array(data.count + 1);
  const box = new Float64Array(4 * data.count).fill(NaN);
  for (let r = 0; r < sizes.length; r++) {
    start[r + 1] = start[r] + sizes[r];
    firstRun[rows[r] + 1]++;
    const b = 4 * rows[r];
    for (let v = start[r]; v < start[r + 1]; v++) {
      if (!(box[b] <= x[v])) box[b] = x[v];
      if (!(box[b + 1] <= y[v])) box[b + 1] = y[v];
      if (!(box[b + 2] >= x[v])) box[b + 2] = x[v];
      if (!(box[b + 3] >= y[v])) box[b + 3] = y[v];
    }
  }
  for (let i = 0; i < data.count; i++) firstRun[i + 1] += firstRun[i];

  function middle(i) {
    const [first, end] = [start[firstRun[i]], start[firstRun[i] + 1]];
    const step = (v) => Math.hypot(x[v + 1] - x[v], y[v + 1] - y[v]);
    let rest = 0;
    for (let v = first; v < end - 1; v++) rest += step(v) / 2;
    for (let v = first; v < end - 1; rest -= step(v++)) {
      const share = rest / step(v);
      if (share <= 1) return [x[v] + share * (x[v + 1] - x[v]), y[v] + share * (y[v + 1] - y[v])];
    }
    return [x[first], y[first]];
  }
  return { x, y, start, firstRun, box, middle };
}

// Children are always added as text or nodes, never as HTML, so a road's name cannot become markup.
function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.map((each) => `ns-${each}`));
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

function fixed(value, places) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
  return value < 0 && /[1-9]/.test(text) ? `−${text}` : text;
}

// Three significant digits, as in the report. Whole numbers are exact.
function number(value) {
  const places = Number.isInteger(value) ? 0 : 2 - Math.floor(Math.log10(Math.abs(value)));
  return fixed(value, Math.min(Math.max(places, 0), 6));
}

function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : noun.endsWith("sh") ? "es" : "s"}`;
}

function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
