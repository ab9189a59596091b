import type { Point } from "../point.js";

/** Carbon's plaintext form, which is also what queues hold and what the console shows. */
export function toLine({ path, value, time }: Point): string {
  return `${path} ${value} ${time}\n`;
}
