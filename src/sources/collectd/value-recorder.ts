import type { Refusal } from "../../naming/namer.js";
import type { Point } from "../../point.js";
import { quote } from "../../telemetry/log.js";
import type { Telemetry } from "../../telemetry/telemetry.js";
import { drop } from "./drops.js";
import type { Fields } from "./fields.js";
import { advance, checkOrder, type Reading } from "./rates.js";
import { RefusalCache } from "./refusal-cache.js";
import { describeKey, KeyWriter, MAX_IDENTIFIER_BYTES } from "./series-key.js";
import { SeriesNamer } from "./series-namer.js";
import { Series, type SeriesTable } from "./series-table.js";
import type { CollectdSetup } from "./setup.js";
import type { ValuesPart } from "./wire.js";

/** Whisper stores a time in 32 bits. */
const END_OF_TIME = 2 ** 32;

const INCOMPLETE: Refusal = { reason: "incomplete", explanation: "no host, plugin, type or time comes before them" };
const BAD_TIME: Refusal = { reason: "bad_time", explanation: "their time is after 2106; is it in milliseconds?" };
const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `an identifier has at most ${MAX_IDENTIFIER_BYTES} bytes`,
};

/** Turns values into points under one setup. A reload makes a new recorder over the same table. */
export class ValueRecorder {
  private readonly namer: SeriesNamer;
  private readonly keys = new KeyWriter();
  private readonly reading: Reading = { time: 0, high: 0, low: 0 };
  private readonly nameless = new RefusalCache();
  private readonly overLimit = new RefusalCache();

  constructor(
    setup: CollectdSetup,
    private readonly table: SeriesTable,
    private readonly telemetry: Telemetry,
  ) {
    this.namer = new SeriesNamer(setup, telemetry);
  }

  /** Adds to `points` what the part yields. `now` is on the table's clock. */
  record(fields: Fields, { count, kinds, words }: ValuesPart, now: number, points: Point[]): void {
    const fault = checkFields(fields) ?? (this.keys.begin(fields) ? undefined : TOO_LONG);
    if (fault) {
      this.dropAll(fault, fields, count);
      return;
    }

    this.reading.time = fields.time;
    for (let index = 0; index < count; index++) {
      const kind = kinds[index]!;
      const key = this.keys.key(kind, index, count);
      this.reading.high = words[2 * index]!;
      this.reading.low = words[2 * index + 1]!;
      const refusal = this.recordReading(key, kind, fields, now, points);
      if (refusal) this.dropOne(refusal, key);
    }
  }

  /** Lets series that found no room ask again, and frees a cache that a flood has filled. */
  retryRefused(): void {
    this.overLimit.clear();
    if (this.nameless.isFull) this.nameless.clear();
  }

  private recordReading(key: string, kind: number, fields: Fields, now: number, points: Point[]): Refusal | undefined {
    const known = this.table.get(key);
    const series = known?.treatment.namedBy === this.namer ? known : this.admit(key, fields);
    if (!(series instanceof Series)) return series;

    const stale = checkOrder(series, fields.time);
    if (stale) return stale;
    series.touch(now, fields.interval);
    const value = advance(series, kind, this.reading, series.treatment.range);
    if (typeof value !== "number") return value;

    const refusal = series.treatment.perSample ? this.rename(key, series, value, fields) : undefined;
    if (!refusal) points.push({ path: series.path, value, time: Math.floor(fields.time) });
    return refusal;
  }

  /** Names a new series, or one from before a reload. */
  private admit(key: string, fields: Fields): Series | Refusal {
    const remembered = this.nameless.get(key) ?? this.overLimit.get(key);
    if (remembered) return remembered;
    const named = this.namer.name(key, fields);
    if ("reason" in named) {
      this.table.delete(key);
      return this.nameless.add(key, named);
    }
    const series = this.table.put(key, named.path, named.treatment);
    return series instanceof Series ? series : this.overLimit.add(key, series);
  }

  private rename(key: string, series: Series, value: number, fields: Fields): Refusal | undefined {
    const path = this.namer.nameSample(key, value, fields);
    if (typeof path !== "string") return path;
    const renamed = path === series.path ? series : this.table.put(key, path, series.treatment);
    return renamed instanceof Series ? undefined : renamed;
  }

  // These two stand apart because a closure would make the loop above allocate, whether or not anything is dropped.
  private dropOne(refusal: Refusal, key: string): void {
    drop(this.telemetry, refusal, () => `a value of ${quote(describeKey(key))}`);
  }

  private dropAll(refusal: Refusal, fields: Fields, count: number): void {
    drop(this.telemetry, refusal, () => `the values of ${quote(fields.describe())}`, count);
  }
}

function checkFields(fields: Fields): Refusal | undefined {
  const { host, plugin, type, time } = fields;
  if (time === 0 || fields.isEmpty(host) || fields.isEmpty(plugin) || fields.isEmpty(type)) return INCOMPLETE;
  return time < END_OF_TIME ? undefined : BAD_TIME;
}
