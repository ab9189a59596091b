import type { Point } from "../model/point.js";

/** Points in a row mostly share their time. */
let lastTime = NaN;
let lastEnding = "";

/** Carbon's plaintext form, which is also what queues hold and what the console shows. */
export function toLine({ path, value, time }: Point): string {
  if (time !== lastTime) lastEnding = ` ${(lastTime = time)}\n`;
  // The same digits as `String(value)`, which would put every result into a cache in the old heap, to become garbage.
  return `${path} ${JSON.stringify(value)}${lastEnding}`;
}
