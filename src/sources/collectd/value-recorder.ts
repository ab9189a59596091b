import { Key } from "../../base/bytes/key.js";
import { MISSING } from "../../base/bytes/key-table.js";
import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Tail } from "../../insight/tail.js";
import type { StreamEvent } from "../../model/event.js";
import type { PointBatch } from "../../model/point-batch.js";
import type { Refusal } from "../../naming/namer.js";
import { RefusalCache } from "../../naming/refusal-cache.js";
import { reportSharedPath } from "../../naming/shared-path.js";
import type { Call } from "./converters/runner.js";
import { drop } from "./drops.js";
import { serviceOf, subjectOf, type Subject } from "./events.js";
import type { Fields } from "./fields.js";
import { KIND, Sample } from "./rates.js";
import {
  describeKey,
  describeValue,
  identityOf,
  isSameValue,
  KeyBuilder,
  MAX_IDENTIFIER_BYTES,
  setValue,
} from "./series-key.js";
import { SeriesNamer, type Treatment } from "./series-namer.js";
import type { SeriesTable } from "./series-table.js";
import type { CollectdSetup } from "./setup.js";

/** Whisper stores a time in 32 bits. */
const END_OF_TIME = 2 ** 32;

const INCOMPLETE: Refusal = { reason: "incomplete", explanation: "no host, plugin, type or time comes before them" };
const BAD_TIME: Refusal = { reason: "bad_time", explanation: "their time is after 2106; is it in milliseconds?" };
export const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `an identifier has at most ${MAX_IDENTIFIER_BYTES} bytes`,
};

/** A value whose converter sees every sample. It outlasts the bytes of its packet. */
interface Unnamed extends Call {
  /** Beside `sample`, which the converter may change. */
  readonly host: string;
  readonly value: number;
  readonly time: number;
  readonly keyWords: Int32Array;
  /** Without its service. Undefined while no stream wants events. */
  readonly subject: Subject | undefined;
  readonly treatment: Treatment;
}

/** What is emitted together. */
export interface Harvest {
  /** On the table's clock. */
  now: number;
  readonly points: PointBatch;
  /** Undefined while no stream wants them. */
  events: StreamEvent[] | undefined;
}

/** Turns values into points under one setup. A reload makes a new recorder over the same table. */
export class ValueRecorder {
  private readonly namer: SeriesNamer;
  private readonly keys = new KeyBuilder();
  private readonly unnamedKey = new Key();
  private readonly reading = new Sample();
  private readonly refused = new RefusalCache();
  private readonly unnamed: Unnamed[] = [];

  constructor(
    private readonly setup: CollectdSetup,
    private readonly table: SeriesTable,
    private readonly telemetry: Telemetry,
    private readonly tail: Tail,
  ) {
    this.namer = new SeriesNamer(setup, telemetry);
  }

  get unnamedCount(): number {
    return this.unnamed.length;
  }

  /** Adds to the harvest what the latest values from `first` up to `end` yield. */
  record(fields: Fields, first: number, end: number, harvest: Harvest): void {
    const { points, events } = harvest;
    const { keys, reading } = this;
    const { key } = keys;
    const { kinds, count } = fields;
    const fault = checkFields(fields) ?? (keys.setIdentifier(fields) ? undefined : TOO_LONG);
    if (fault) {
      this.dropAll(fault, fields, end - first);
      return;
    }

    const isWatched = this.tail.isWatched || events !== undefined;
    reading.time = fields.time;
    for (let index = first; index < end; index++) {
      const kind = fields.bytes[kinds + index]!;
      setValue(key, kind, index, count);
      reading.read(kind, fields.view, kinds + count + 8 * index);
      const pointCount = points.length;
      const refusal = this.recordReading(key, kind, fields, harvest);
      if (refusal) this.dropOne(refusal, key);
      if (!isWatched || (!refusal && points.length === pointCount)) continue;
      if (this.tail.isWatched) this.show(key, refusal, reading.value);
      if (events && points.length > pointCount) this.addEvent(events, key, fields, reading.value);
    }
  }

  /** Adds the values that `record` has left unnamed. */
  finish({ points, events }: Harvest): void {
    const unnamed = this.unnamed.splice(0);
    const { unnamedKey: key, namer } = this;
    for (const [at, levels] of namer.runner.runAll(unnamed).entries()) {
      const { host, value, time, keyWords, subject, treatment } = unnamed[at]!;
      key.clear();
      for (const word of keyWords) key.add(word);
      const path = namer.pathOf(host, levels);
      const refusal = typeof path === "string" ? this.rename(key, path, treatment) : path;
      if (refusal) this.dropOne(refusal, key);
      else {
        points.add(this.table.pathOf(key)!, value, Math.floor(time));
        if (subject)
          events?.push({
            ...subject,
            service: serviceOf(levels as string[], this.setup.namer.config),
            metric: value,
            time,
          });
      }
      if (this.tail.isWatched) this.show(key, refusal, value);
    }
  }

  /** Lets series that found no room ask again. */
  retryRefused(): void {
    this.refused.retry();
  }

  private recordReading(key: Key, kind: number, fields: Fields, harvest: Harvest): Refusal | undefined {
    const { columns } = this.table;
    const { treatments, baselines } = columns;
    let slot = columns.slots.follow(this.keys);
    if (slot === MISSING || treatments[slot]?.namedBy !== this.namer) {
      const admitted = this.admit(key, fields);
      if (typeof admitted !== "number") return admitted;
      slot = admitted;
    }

    const { reading } = this;
    const stale = baselines.checkOrder(slot, reading);
    if (stale && !(kind === KIND.GAUGE && this.setup.lateGauges)) return stale;
    columns.touch(slot, harvest.now, fields.interval);
    const treatment = treatments[slot]!;
    const refusal = baselines.advance(slot, kind, reading, treatment.range);
    if (refusal) return refusal;

    if (treatment.perSample) this.leaveUnnamed(key, fields, treatment, harvest);
    else {
      const pathEnd = columns.encodedPaths.beginLine(harvest.points, slot, columns.paths[slot]!);
      harvest.points.finishLine(pathEnd, reading.value, Math.floor(reading.time), false);
    }
    return undefined;
  }

  private leaveUnnamed(key: Key, fields: Fields, treatment: Treatment, { events }: Harvest): void {
    const { value } = this.reading;
    const { converter, sample } = this.namer.callFor(identityOf(key), value, fields);
    const { host, time } = sample;
    const keyWords = key.words.slice(0, key.length);
    const subject = events && subjectOf(fields, [], this.setup.namer.config);
    this.unnamed.push({ converter, sample, host, value, time, keyWords, subject, treatment });
  }

  /** Names a new series, or one from before a reload, and gives its slot. */
  private admit(key: Key, fields: Fields): number | Refusal {
    const remembered = this.refused.get(key);
    if (remembered) return remembered;
    const named = this.namer.name(key, fields);
    if ("reason" in named) {
      this.table.delete(key);
      return this.refused.add(key, named);
    }
    const slot = this.table.put(key, named.path, named.treatment);
    if (typeof slot !== "number") return this.refused.add(key, slot);
    if (!named.treatment.perSample) this.claimPath(slot, named.path);
    return slot;
  }

  private claimPath(slot: number, path: string): void {
    const keys = this.table.claimPath(slot, path);
    if (!keys || isSameValue(...keys)) return;
    reportSharedPath(this.telemetry, "collectd", path, () => keys.map((words) => quote(describeValue(words))));
  }

  private rename(key: Key, path: string, treatment: Treatment): Refusal | undefined {
    if (path === this.table.pathOf(key)) return undefined;
    const slot = this.table.put(key, path, treatment);
    if (typeof slot !== "number") return slot;
    this.claimPath(slot, path);
    return undefined;
  }

  private addEvent(events: StreamEvent[], key: Key, fields: Fields, metric: number): void {
    const { slots, subjects } = this.table.columns;
    const slot = slots.get(key);
    let subject = subjects[slot];
    if (!subject) {
      const call = this.namer.callFor(identityOf(key), NaN, fields);
      const levels = this.namer.runner.run(call);
      if (!Array.isArray(levels) && levels.temporary) {
        this.dropOne(levels, key);
        return;
      }
      subject = subjectOf(fields, Array.isArray(levels) ? levels : [call.sample.plugin], this.setup.namer.config);
      subjects[slot] = subject;
    }
    const { host, service, attributes } = subject;
    events.push({ host, service, metric, time: fields.time, attributes });
  }

  private show(key: Key, refusal: Refusal | undefined, value: number): void {
    const path = this.table.pathOf(key);
    const input = describeKey(key) + (refusal ? "" : ` ${value}`);
    this.tail.show({
      source: "collectd",
      input,
      paths: path === undefined ? [] : [path],
      refused: refusal?.explanation,
    });
  }

  // These two stand apart because a closure would make the loop above allocate, whether or not anything is dropped.
  private dropOne(refusal: Refusal, key: Key): void {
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
