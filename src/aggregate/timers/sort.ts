/** Sorting cannot be interrupted, so it only gets pieces that it finishes within a millisecond or so. */
export const STEP_SAMPLES = 16_384;

const FEW = 24;
/** Values that are still crowded after this many rounds go to the engine's sort, which bounds the worst case. */
const MAX_ROUNDS = 3;

const spare = new Float64Array(STEP_SAMPLES);
const bucketEnds = Array.from({ length: MAX_ROUNDS }, () => new Int32Array(STEP_SAMPLES + 1));

/**
 * Sorts up to `STEP_SAMPLES` finite values by dealing them into as many buckets of equal width. That makes few of the
 * unpredictable branches on which a comparison sort spends its time, and takes about a third as long.
 */
export function sortPiece(samples: Float64Array, start: number, end: number, round = 0): void {
  const count = end - start;
  if (count <= FEW) {
    insertionSort(samples, start, end);
    return;
  }
  let min = Infinity;
  let max = -Infinity;
  for (let at = start; at < end; at++) {
    if (samples[at]! < min) min = samples[at]!;
    if (samples[at]! > max) max = samples[at]!;
  }
  if (min === max) return;
  const scale = (count - 1) / (max - min);
  if (round === MAX_ROUNDS || scale === 0 || scale === Infinity) {
    samples.subarray(start, end).sort();
    return;
  }

  const ends = bucketEnds[round]!.fill(0, 0, count + 1);
  for (let at = start; at < end; at++) {
    spare[at - start] = samples[at]!;
    ends[(((samples[at]! - min) * scale) | 0) + 1]!++;
  }
  let largest = 0;
  for (let bucket = 1; bucket <= count; bucket++) {
    largest = Math.max(largest, ends[bucket]!);
    ends[bucket]! += ends[bucket - 1]!;
  }
  // Dealing moves each entry from its bucket's start to its end.
  for (let at = 0; at < count; at++) samples[start + ends[((spare[at]! - min) * scale) | 0]!++] = spare[at]!;

  for (let bucket = 0, from = 0; largest > FEW && bucket < count; from = ends[bucket++]!) {
    if (ends[bucket]! - from > FEW) sortPiece(samples, start + from, start + ends[bucket]!, round + 1);
  }
  // What is left out of order is so only within a small bucket.
  insertionSort(samples, start, end);
}

function insertionSort(samples: Float64Array, start: number, end: number): void {
  for (let next = start + 1; next < end; next++) {
    const value = samples[next]!;
    let at = next;
    for (; at > start && samples[at - 1]! > value; at--) samples[at] = samples[at - 1]!;
    samples[at] = value;
  }
}

/** Sorts `samples[0..count)` in steps: quicksort splits it until the pieces are small. */
export function* sortInSteps(samples: Float64Array, count: number): Generator<undefined, void> {
  const pieces: [number, number][] = [[0, count]];
  for (let piece = pieces.pop(); piece; piece = pieces.pop()) {
    const [start, end] = piece;
    if (end - start <= STEP_SAMPLES) {
      sortPiece(samples, start, end);
    } else {
      // A random pivot, since the sender chooses the order of the samples.
      const pivot = samples[start + Math.floor(Math.random() * (end - start))]!;
      const split = { below: start, next: start, above: end };
      while (partition(samples, pivot, split)) yield;
      pieces.push([start, split.below], [split.above, end]);
    }
    yield;
  }
}

/** One step of a three-way split, which keeps many equal samples cheap. True while there is more to do. */
function partition(samples: Float64Array, pivot: number, split: Record<"below" | "next" | "above", number>): boolean {
  let { below, next, above } = split;
  for (let left = 2 * STEP_SAMPLES; left > 0 && next < above; left--) {
    const value = samples[next]!;
    if (value < pivot) {
      samples[next++] = samples[below]!;
      samples[below++] = value;
    } else if (value > pivot) {
      samples[next] = samples[--above]!;
      samples[above] = value;
    } else {
      next++;
    }
  }
  Object.assign(split, { below, next, above });
  return next < above;
}
