/** In the order of their numbers in a Whisper header, which start at 1. */
export const METHODS = ["average", "sum", "last", "max", "min", "avg_zero", "absmax", "absmin"] as const;

export type Method = (typeof METHODS)[number];

/** Makes one value of those that are known, at least one, out of a coarser step's `slots`. Of equals, the first wins. */
export function rollUp(method: Method, known: readonly number[], slots: number): number {
  switch (method) {
    case "average":
      return sum(known) / known.length;
    case "sum":
      return sum(known);
    case "last":
      return known.at(-1)!;
    case "max":
      return known.reduce((best, value) => (value > best ? value : best));
    case "min":
      return known.reduce((best, value) => (value < best ? value : best));
    case "avg_zero":
      return sum(known) / slots;
    case "absmax":
      return known.reduce((best, value) => (Math.abs(value) > Math.abs(best) ? value : best));
    case "absmin":
      return known.reduce((best, value) => (Math.abs(value) < Math.abs(best) ? value : best));
  }
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
