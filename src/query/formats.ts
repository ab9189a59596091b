import { enforce } from "./limits.js";
import { floatText } from "./numbers.js";
import { hasValue } from "./reducers.js";
import { alignDown, changed, consolidate, type Series } from "./series.js";
import { Zone } from "./zone.js";

export interface Presentation {
  /** `statsify` is JSON without tags. */
  readonly format: "statsify" | "json" | "csv" | "raw";
  readonly maxDataPoints?: number;
  readonly noNullPoints?: boolean;
  readonly tz?: string;
}

const PIECES_PER_CHUNK = 4096;

export function present(list: readonly Series[], presentation: Presentation): string {
  const { format, tz } = presentation;
  const pieces = format === "csv" ? csv(list, new Zone(tz)) : format === "raw" ? raw(list) : json(list, presentation);
  // Joined as it goes, since a million small strings take far more memory than their text.
  const chunks: string[] = [];
  const pending: string[] = [];
  let length = 0;
  for (const piece of pieces) {
    enforce("characters in the answer", (length += piece.length));
    if (pending.push(piece) === PIECES_PER_CHUNK) chunks.push(pending.splice(0).join(""));
  }
  return [...chunks, ...pending].join("");
}

/** Consolidates as graphite-web does, which moves the start to a multiple of the new step so that a refresh is steady. */
function thin(series: Series, maxDataPoints: number, seconds: number): Series {
  if (maxDataPoints === 1) return consolidate(series, series.length);
  const factor = Math.ceil(seconds / series.step / maxDataPoints);
  if (factor <= 1) return series;
  const step = factor * series.step;
  const start = alignDown(series.start, step) + step + (series.start - alignDown(series.start, series.step));
  const skipped = Math.max(0, Math.floor((start - series.start) / series.step) - 1);
  const rest = {
    length: Math.max(0, series.length - skipped),
    ...changed(series, (values) => values.subarray(skipped)),
  };
  return consolidate({ ...series, start, ...rest }, factor);
}

function* json(list: readonly Series[], { format, maxDataPoints, noNullPoints }: Presentation): Generator<string> {
  const seconds = Math.max(...list.map(({ end }) => end)) - Math.min(...list.map(({ start }) => start));
  const write = (value: number): string => {
    if (Number.isFinite(value)) return String(value);
    // JSON has no infinity; Graphite writes a number that parses as one.
    return format === "json" && hasValue(value) ? `${value < 0 ? "-" : ""}1e9999` : "null";
  };

  let separator = "";
  yield "[";
  for (const series of list) {
    const { name, tags, start, end, step, read } = maxDataPoints ? thin(series, maxDataPoints, seconds) : series;
    const values = read();
    if (noNullPoints && !values.some(hasValue)) continue;
    const tagsMember = format === "json" ? `"tags":${JSON.stringify(Object.fromEntries(tags))},` : "";
    yield `${separator}{"target":${JSON.stringify(name)},${tagsMember}"datapoints":[`;
    separator = "";
    for (let index = 0, time = start; index < values.length && time <= end; index++, time += step) {
      if (noNullPoints && !hasValue(values[index]!)) continue;
      yield `${separator}[${write(values[index]!)},${time}]`;
      separator = ",";
    }
    yield "]}";
    separator = ",";
  }
  yield "]";
}

function* csv(list: readonly Series[], zone: Zone): Generator<string> {
  for (const { name, start, step, read } of list) {
    const field = /[",\r\n]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name;
    for (const [index, value] of read().entries()) {
      const time = new Date(zone.toWall(start + index * step) * 1000).toISOString().slice(0, -5).replace("T", " ");
      yield `${field},${time},${hasValue(value) ? floatText(value) : ""}\r\n`;
    }
  }
}

function* raw(list: readonly Series[]): Generator<string> {
  for (const { name, start, end, step, read } of list) {
    // The format has no quoting, and a line is a series.
    yield `${name.replace(/[\r\n]/g, " ")},${start},${end},${step}|`;
    for (const [index, value] of read().entries()) {
      yield `${index > 0 ? "," : ""}${hasValue(value) ? floatText(value) : "None"}`;
    }
    yield "\n";
  }
}
