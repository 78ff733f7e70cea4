// Reads the packets that packing.py writes.

const ARRAYS = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };
const MISSING_BYTE = 255;

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const headSize = new DataView(buffer).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 8, headSize)), (_, value) => {
    if (!value?.$) return value;
    const [kind, offset, size] = value.$;
    const array = new ARRAYS[kind](buffer, 8 + headSize + offset, size);
    if (!value.scale) return array;
    const [low, step] = value.scale;
    const numbers = new Float64Array(array).map((n) => (kind === "u1" && n === MISSING_BYTE ? NaN : low + n * step));
    return value.log ? numbers.map(Math.exp) : numbers;
  });
}

const shards = new Map();

async function recordOf(report, series) {
  const shard = report.shardStarts.findLastIndex((start) => start <= series);
  if (!shards.has(shard)) shards.set(shard, unpack(`shard-${shard}`));
  return (await shards.get(shard))[series - report.shardStarts[shard]];
}
