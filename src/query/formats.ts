import { enforce } from "./limits.js";
import { Output } from "./output.js";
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

const DAY = 86_400;
const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, "0"));

/** Computes each series when its turn comes. The list is used up, so that what has been written can be freed. */
export function present(list: Series[], presentation: Presentation): Iterable<Buffer> {
  const { format, maxDataPoints, tz } = presentation;
  if (maxDataPoints && format !== "csv" && format !== "raw") {
    const earliest = list.reduce((earliest, { start }) => Math.min(earliest, start), Infinity);
    const seconds = list.reduce((most, { end }) => Math.max(most, end - earliest), 0);
    list.forEach((series, index) => (list[index] = thin(series, maxDataPoints, seconds)));
  }
  // Graphite lists no series unless one of them has a point.
  if (format === "json" && list.every(({ length }) => length === 0)) list.length = 0;
  // A refusal must come before the first byte.
  const size = list.reduce((sum, { length }) => sum + length, 0);
  enforce("points in the answer", size);
  const [each, output] = [usingUp(list), new Output()];
  if (format === "csv") return csv(each, output, new Zone(tz));
  return format === "raw" ? raw(each, output) : json(each, output, presentation);
}

function* usingUp(list: Series[]): Generator<Series> {
  for (list.reverse(); list.length > 0;) yield list.pop()!;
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

function* json(list: Iterable<Series>, output: Output, { format, noNullPoints }: Presentation): Generator<Buffer> {
  let separator = "";
  output.word("[");
  for (const { name, tags, start, end, step, read } of list) {
    const values = read().subarray(0, Math.max(0, Math.floor((end - start) / step) + 1));
    const first = noNullPoints ? values.findIndex(hasValue) : 0;
    if (first < 0) continue;
    const tagsMember = format === "json" ? `"tags":${JSON.stringify(Object.fromEntries(tags))},` : "";
    output.text(`${separator}{"target":${JSON.stringify(name)},${tagsMember}"datapoints":[`);
    yield* points(values, output, (value, index) => {
      if (noNullPoints && !hasValue(value)) return;
      output.word(index > first ? ",[" : "[");
      if (Number.isFinite(value)) output.number(value);
      // JSON has no infinity; Graphite writes a number that parses as one.
      else output.word(format !== "json" || !hasValue(value) ? "null" : value < 0 ? "-1e9999" : "1e9999");
      output.word(",");
      output.number(start + index * step);
      output.word("]");
    });
    output.word("]}");
    separator = ",";
  }
  output.word("]");
  yield* output.take();
}

function* csv(list: Iterable<Series>, output: Output, zone: Zone): Generator<Buffer> {
  for (const { name, start, step, read } of list) {
    const field = csvField(name);
    let [midnight, opening] = [NaN, Buffer.of()];
    yield* points(read(), output, (value, index) => {
      const time = zone.toWall(start + index * step);
      if (alignDown(time, DAY) !== midnight) {
        midnight = alignDown(time, DAY);
        opening = Buffer.from(`${field},${new Date(midnight * 1000).toISOString().split("T", 1)[0]!} `);
      }
      output.bytes(opening);
      output.word(TWO_DIGITS[Math.floor((time - midnight) / 3600)]!);
      output.word(":");
      output.word(TWO_DIGITS[Math.floor((time - midnight) / 60) % 60]!);
      output.word(":");
      output.word(TWO_DIGITS[Math.floor(time - midnight) % 60]!);
      output.word(",");
      if (hasValue(value)) output.float(value);
      output.word("\r\n");
    });
  }
  yield* output.take();
}

/** Names come from the network, and a spreadsheet takes some for formulas, also behind a semicolon or a tab. */
function csvField(name: string): string {
  const text = /^\s*[=+\-@]/.test(name) ? `'${name}` : name;
  return /[",\r\n]|[;\t]\s*[=+\-@]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function* raw(list: Iterable<Series>, output: Output): Generator<Buffer> {
  for (const { name, start, end, step, read } of list) {
    // The format has no quoting, and a line is a series.
    output.text(`${name.replace(/[\r\n]/g, " ")},${start},${end},${step}|`);
    yield* points(read(), output, (value, index) => {
      if (index > 0) output.word(",");
      if (hasValue(value)) output.float(value);
      else output.word("None");
    });
    output.word("\n");
  }
  yield* output.take();
}

/** Writes each point, and hands on the chunks that this fills. */
function* points(values: Float64Array, output: Output, write: Writer): Generator<Buffer> {
  let index = 0;
  do {
    index = fill(values, index, output, write);
    if (output.isFull) yield* output.take();
  } while (index < values.length);
}

type Writer = (value: number, index: number) => void;

/** Apart from `points`, since V8 is slow to optimize a loop in a generator. */
function fill(values: Float64Array, index: number, output: Output, write: Writer): number {
  for (; index < values.length && !output.isFull; index++) write(values[index]!, index);
  return index;
}
