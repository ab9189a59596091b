/** Up to `most` slots that weigh at least `least`, the heaviest last. */
export function heaviestSlots(weights: Float64Array | Int32Array, least: number, most: number): number[] {
  const slots: number[] = [];
  for (let slot = 0; slot < weights.length; slot++) if (weights[slot]! >= least) slots.push(slot);
  return slots.sort((a, b) => weights[a]! - weights[b]!).slice(Math.max(slots.length - most, 0));
}
