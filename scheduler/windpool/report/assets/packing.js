// Reading what report/packing.py and report/precomputed.py wrote.
"use strict";

const ARRAY_TYPES = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array, float64: Float64Array };

function decoded(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return bytes;
}

function inflated(base64) {
  return new Response(new Response(decoded(base64)).body.pipeThrough(new DecompressionStream("deflate")));
}

async function unpackedArray(packed) {
  const Type = ARRAY_TYPES[packed.type];
  const planes = new Uint8Array(await inflated(packed.bytes).arrayBuffer());
  const width = Type.BYTES_PER_ELEMENT;
  return width === 1 ? planes : new Type(interleaved(planes, width).buffer);
}

function interleaved(planes, width) {
  const length = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let row = 0; row < length; row++) bytes[row * width + plane] = planes[plane * length + row];
  }
  return bytes;
}

/** Each column gets `at(row)`, a number or a text. The table's `settings` become a Map of arrays. */
async function unpackTable(table) {
  const columns = table.columns.map(async (column) => {
    const { texts, same } = column.values;
    column.isSame = same !== undefined;
    const values = column.isSame ? null : await unpackedArray(column.values);
    if (column.isSame) column.at = () => (column.isNumber && same === "" ? NaN : same);
    else column.at = texts ? (row) => texts[values[row]] : (row) => values[row];
    column.values = values;
  });
  const settings = Object.entries(table.settings).map(async ([name, packed]) => [name, await unpackedArray(packed)]);
  table.settings = new Map(await Promise.all(settings));
  await Promise.all(columns);
}

/** With its traces and its layout in place of their numbers. */
function figureFromParts(parts, number) {
  const whole = (trace) => Object.fromEntries(Object.entries(trace).map(([key, value]) => [key, parts[value?.part] ?? value]));
  const figure = parts[number];
  return { ...figure, id: number, traces: figure.traces.map((trace) => whole(parts[trace])), layout: parts[figure.layout] };
}
