import { Point } from "../model/point.js";

/** Points in a row mostly share their time. */
let lastTime = NaN;
let lastEnding = "";

/** Carbon's plaintext form, which is also what queues hold and what the console shows. */
export function toLine({ path, value, time }: Point): string {
  if (time !== lastTime) lastEnding = ` ${(lastTime = time)}\n`;
  // The same digits as `String(value)`, which would put every result into a cache in the old heap, to become garbage.
  return `${path} ${JSON.stringify(value)}${lastEnding}`;
}

/** The reverse of `toLine`, for lines that it has made. */
export function fromLines(lines: string): Point[] {
  const points: Point[] = [];
  for (let start = 0, end; (end = lines.indexOf("\n", start)) >= 0; start = end + 1) {
    const valueEnd = lines.lastIndexOf(" ", end);
    const pathEnd = lines.lastIndexOf(" ", valueEnd - 1);
    const [value, time] = [lines.slice(pathEnd + 1, valueEnd), lines.slice(valueEnd + 1, end)];
    points.push(new Point(lines.slice(start, pathEnd), Number(value), Number(time)));
  }
  return points;
}
