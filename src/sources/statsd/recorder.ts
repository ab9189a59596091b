import type { Aggregator } from "../../aggregate/aggregator.js";
import type { Block } from "../../bytes/block.js";
import { MISSING } from "../../bytes/key-table.js";
import { Key } from "../../bytes/key.js";
import { parseNumber } from "../../bytes/number.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import type { EmitPoints } from "../../point.js";
import type { Steps } from "../../slices.js";
import type { StatsdConfig } from "./config.js";
import * as fault from "./faults.js";
import { COLON, COUNTER, GAUGE, PIPE, SET, skipTo, TIMER, UNKNOWN, UNTYPED, type Line } from "./line.js";
import { seriesName } from "./series-name.js";
import { Spellings } from "./spellings.js";

const PLUS = 0x2b;
const MINUS = 0x2d;
/** Whisper's times are 32 bits. A larger one is most likely in milliseconds. */
const MAX_TIME = 2 ** 32 - 1;

/** Checks the samples of a line, finds their series and adds them to it. A bad sample spoils none beside it. */
export class Recorder {
  private readonly counters: Spellings;
  private readonly gauges: Spellings;
  private readonly timers: Spellings;
  private readonly sets: Spellings;
  private readonly stamped: Spellings;
  private readonly member = new Key();
  private readonly namer: Namer;
  private readonly tagMode: StatsdConfig["tags"];
  private readonly signMeansDelta: boolean;

  constructor(
    { statsd, names }: { readonly statsd: StatsdConfig; readonly names: NamesConfig },
    private readonly aggregator: Aggregator,
    private readonly emit: EmitPoints,
  ) {
    this.counters = new Spellings(aggregator.counters.series);
    this.gauges = new Spellings(aggregator.gauges.series);
    this.timers = new Spellings(aggregator.timers.series);
    this.sets = new Spellings(aggregator.sets.series);
    this.stamped = new Spellings(aggregator.stamped);
    this.namer = new Namer(names, "statsd");
    this.tagMode = statsd.tags;
    this.signMeansDelta = statsd.signedGauges === "delta";
  }

  /** Gives the first thing that was wrong, if anything was. */
  record(block: Block, line: Line): Refusal | undefined {
    if (4 * line.spelling.length > fault.MAX_SPELLING_BYTES) return fault.SPELLING_TOO_LONG;
    let first: Refusal | undefined;
    for (let sample = 0; sample < line.sampleCount; sample++) {
      const refusal = this.recordSample(block, line, sample);
      first ??= refusal;
    }
    return first;
  }

  *expire(): Steps {
    for (const spellings of [this.counters, this.gauges, this.timers, this.sets, this.stamped]) {
      yield* spellings.expire();
    }
  }

  private recordSample(block: Block, line: Line, sample: number): Refusal | undefined {
    const { bytes } = block;
    const type = line.types[sample]!;
    const end = line.valuesEnd[sample]!;
    const weight = 1 / line.rates[sample]!;
    if (type === UNKNOWN) return fault.BAD_TYPE;
    if (type === UNTYPED) return fault.NO_TYPE;
    if (!(weight > 0 && weight < Infinity)) return fault.BAD_RATE;
    if (type === SET) return this.recordMember(block, line, line.valuesStart[sample]!);

    let first: Refusal | undefined;
    for (let at = line.valuesStart[sample]!, valueEnd = 0; valueEnd < end; at = valueEnd + 1) {
      valueEnd = skipTo(bytes, at, COLON);
      const refusal = this.recordValue(bytes, line, sample, at, valueEnd);
      first ??= refusal;
    }
    return first;
  }

  // It takes positions, not numbers: a fraction that is passed to a call that is not inlined gets allocated.
  private recordValue(bytes: Buffer, line: Line, sample: number, start: number, end: number): Refusal | undefined {
    const { aggregator } = this;
    const type = line.types[sample]!;
    const weight = 1 / line.rates[sample]!;
    const value = parseNumber(bytes, start, end);
    if (!Number.isFinite(value)) return fault.BAD_VALUE;
    if (type === TIMER && value < 0) return fault.NEGATIVE_TIMER;
    if (line.timeStart !== 0 && (type === COUNTER || type === GAUGE)) {
      return this.passThrough(
        bytes,
        line,
        type === COUNTER ? "counter" : "gauge",
        type === COUNTER ? value * weight : value,
      );
    }

    const slot = this.find(type === COUNTER ? this.counters : type === GAUGE ? this.gauges : this.timers, bytes, line);
    if (typeof slot !== "number") return slot;
    if (type === COUNTER) return aggregator.counters.add(slot, value * weight) ? undefined : fault.OVERFLOW;
    if (type !== GAUGE) return aggregator.timers.add(slot, value, weight) ? undefined : fault.TIMER_MEMORY;
    const isDelta = this.signMeansDelta && (bytes[start] === PLUS || bytes[start] === MINUS);
    return aggregator.gauges.set(slot, value, isDelta) ? undefined : fault.OVERFLOW;
  }

  /** A member is text up to the pipe, colons and all, so that an IPv6 address is one member. */
  private recordMember({ bytes, view }: Block, line: Line, start: number): Refusal | undefined {
    if (bytes[start] === PIPE) return fault.NO_MEMBER;
    const slot = this.find(this.sets, bytes, line);
    if (typeof slot !== "number") return slot;
    this.member.clear();
    this.member.add(slot);
    this.member.addUntil(view, start, PIPE);
    return this.aggregator.sets.add(slot, this.member) ? undefined : fault.SET_MEMORY;
  }

  private passThrough(bytes: Buffer, line: Line, type: "counter" | "gauge", value: number): Refusal | undefined {
    const time = Math.floor(parseNumber(bytes, line.timeStart, line.timeEnd));
    if (!(time > 0 && time <= MAX_TIME)) return fault.BAD_TIME;
    const slot = this.find(this.stamped, bytes, line);
    if (typeof slot !== "number") return slot;
    const points = this.aggregator.passThrough(type, slot, value, time);
    if (!points.every((point) => Number.isFinite(point.value))) return fault.OVERFLOW;
    this.emit(points);
    return undefined;
  }

  private find(spellings: Spellings, bytes: Buffer, line: Line): number | Refusal {
    const slot = spellings.known.get(line.spelling);
    return slot === MISSING ? this.learn(spellings, bytes, line) : slot;
  }

  private learn(spellings: Spellings, bytes: Buffer, line: Line): number | Refusal {
    return spellings.learn(line.spelling, () => {
      const { start, nameEnd, tagsStart, end } = line;
      const fields = tagsStart === 0 ? [] : bytes.toString("utf8", tagsStart, end).split("|");
      const tagLists = fields
        .filter((field) => field.startsWith("#"))
        .map((field) => field.slice(1).replaceAll("\0", ""));
      return seriesName(bytes.toString("utf8", start, nameEnd), tagLists, this.tagMode, this.namer);
    });
  }
}
