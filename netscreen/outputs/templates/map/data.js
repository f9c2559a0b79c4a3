// Unpacks what packing.py wrote.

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
        for (let i = 0, from = offset + byte * length; i < length; i++)
          target[i * width + byte] = bytes[from + i];
      }
    }
    return this.decoded;
  }

  at(i) {
    return this.labels ? this.labels[this.data[i]] : this.data[i];
  }

  // The rows that hold a value.
  rowsOf(value) {
    const wanted = this.labels ? this.labels.indexOf(value) : value;
    const rows = [];
    this.data.forEach((each, row) => each === wanted && rows.push(row));
    return rows;
  }
}

function range(count) {
  return Array.from({ length: count }, (_, k) => k);
}

// The items by their keys, each in the order of its first appearance.
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
