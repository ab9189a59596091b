import { Point } from "../model/point.js";

/** The points of a batch's lines, which is what queues hold. */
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
