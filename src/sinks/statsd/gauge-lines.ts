import type { Point, RawLine } from "../../model/point.js";
import { nameEnd } from "../../model/tags.js";

/** A point as a StatsD gauge, with DogStatsD's tags. A sign would mean a change, so a negative one is set to 0 first. */
export function gaugeLines({ path, value }: Point): RawLine[] {
  const ownName = path.slice(0, nameEnd(path));
  const pairs = path
    .split(";")
    .slice(1)
    // A colon ends a key, and a name, but not a value.
    .map((pair) => pair.replace(/[,|]|(?<!=.*):/g, "_").replace("=", ":"));
  const tags = pairs.length > 0 ? `|#${pairs.join(",")}` : "";
  return (value < 0 ? [0, value] : [value]).map((amount) => {
    const rewrite = (name: string | undefined, factor: number): string =>
      `${(name ?? ownName).replace(/[:|]/g, "_")}:${amount * factor}|g${tags}`;
    return { text: rewrite(undefined, 1), series: path, rewrite };
  });
}
