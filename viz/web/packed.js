// Undoes the packing of `viz/replay/packing.py`.

const [STAYS, JUMPS] = [254, 255];

async function unpack({ kind, data }) {
  const text = atob(data);
  const zipped = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) zipped[i] = text.charCodeAt(i);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Type = { f4: Float32Array, i4: Int32Array, signed: Int32Array, u1: Uint8Array }[kind];
  const size = Type.BYTES_PER_ELEMENT, count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let i = 0; i < count; i++) bytes[i * size + plane] = planes[plane * count + i];
  }
  const values = new Type(bytes.buffer);
  if (kind === "signed") for (let i = 0; i < count; i++) values[i] = (values[i] >>> 1) ^ -(values[i] & 1);
  return values;
}

async function unpackInto(target, facts) {
  Object.assign(target, facts);
  // All at once: on a page that is playing, each wait takes a frame.
  await Promise.all(Object.entries(facts.arrays).map(async ([name, packed]) => (target[name] = await unpack(packed))));
  return target;
}

// Where each group begins, and last of all where they end.
function startsOf(counts) {
  const starts = new Int32Array(counts.length + 1);
  counts.forEach((count, group) => (starts[group + 1] = starts[group] + count));
  return starts;
}

// Pairs of x and y, from their changes.
function pointsOf(changes, grain) {
  const sums = [0, 0];
  return Float64Array.from(changes, (change, i) => (sums[i % 2] += change) / grain);
}

// Each step's place and time.
function pathsOf({ turns, jumps, lasts, clicksPerHour }, { tail, head, spotNode, nodes }) {
  const leaving = Array.from({ length: nodes.length / 2 }, () => []), spotAt = new Int32Array(leaving.length);
  tail.forEach((node, link) => leaving[node].push(link));
  spotNode.forEach((node, spot) => (spotAt[node] = spot));
  const place = new Int32Array(turns.length), time = new Float64Array(turns.length);
  const took = new Int32Array(tail.length);
  for (let step = 0, node = 0, jump = 0, clicks = lasts[0]; step < turns.length; step++) {
    const turn = turns[step];
    const at = turn === JUMPS ? jumps[jump++] : turn === STAYS ? -1 - spotAt[node] : leaving[node][turn];
    place[step] = at;
    time[step] = clicks / clicksPerHour;
    node = at >= 0 ? head[at] : spotNode[-1 - at];
    clicks += at >= 0 ? (took[at] += lasts[step + 1]) : lasts[step + 1];
  }
  return { place, time };
}

// When each customer asked, was matched and stopped waiting.
function waitsOf({ asked, matched, ended, clicksPerHour }) {
  let clicks = 0;
  const first = Float64Array.from(asked, (change) => (clicks += change) / clicksPerHour);
  const second = first.map((hour, i) => hour + matched[i] / clicksPerHour);
  return { asked: first, matched: second, ended: second.map((hour, i) => hour + ended[i] / clicksPerHour) };
}
