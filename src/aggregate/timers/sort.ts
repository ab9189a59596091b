/** The engine's sort cannot be interrupted, so it only gets pieces that it finishes within a millisecond. */
export const STEP_SAMPLES = 8192;

/** Sorts `samples[0..count)` in steps: quicksort splits it until the pieces are small. */
export function* sortInSteps(samples: Float64Array, count: number): Generator<undefined, void> {
  const pieces: [number, number][] = [[0, count]];
  for (let piece = pieces.pop(); piece; piece = pieces.pop()) {
    const [start, end] = piece;
    if (end - start <= STEP_SAMPLES) {
      samples.subarray(start, end).sort();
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
  for (let left = 4 * STEP_SAMPLES; left > 0 && next < above; left--) {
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
