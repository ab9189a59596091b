import type { Aggregator } from "../../aggregate/aggregator.js";
import { OVERFLOW, TIMER_MEMORY } from "../../aggregate/refusals.js";
import type { Block } from "../../base/bytes/block.js";
import { Key } from "../../base/bytes/key.js";
import { parseNumber } from "../../base/bytes/number.js";
import { PointBatch } from "../../model/point-batch.js";
import type { Refusal } from "../../naming/namer.js";
import type { SourceContext } from "../source.js";
import * as fault from "./faults.js";
import { hasInlineTags } from "./inline-tags.js";
import { COLON, COUNTER, GAUGE, isSign, PIPE, SET, skipTo, TIMER, UNKNOWN, UNTYPED, type Line } from "./line.js";
import { STAMPED, type SeriesFinder } from "./series-finder.js";

/** Whisper's times are 32 bits. A larger one is most likely in milliseconds. */
const MAX_TIME = 2 ** 32 - 1;
/** Each value with a time is written at once under the whole name, so one line could make hundreds of megabytes. */
const MAX_STAMPED_BYTES = 512 << 10;
/** What such a value counts for beside its name and tags. */
const POINT_BYTES = 256;
/** How clients print a value that is missing or not finite. It is a bad value, but no part of a name. */
const NO_NUMBER = /^\s*([+-]?(nan|inf|infinity|∞))?$/i;

/** Checks the samples of a line, finds their series and adds them to it. A bad sample spoils none beside it. */
export class Recorder {
  signMeansDelta = true;
  takesPackedValues = true;
  takesNegativeTimers = false;
  private readonly points = new PointBatch();
  private readonly member = new Key();
  // A line may have a name of 8 KiB and thousands of values, so what depends on the name is worked out once.
  private mayPack: boolean | undefined;
  private readonly slots = new Array<number | Refusal>(STAMPED + 1).fill(0);
  /** A bit for each type whose entry in `slots` is this line's. */
  private foundTypes = 0;
  private stampedBytes = 0;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly finder: SeriesFinder,
    private readonly emit: SourceContext["emit"],
  ) {}

  /** Gives the first thing that was wrong, if anything was. */
  record(block: Block, line: Line): Refusal | undefined {
    if (4 * line.spelling.length > fault.MAX_SPELLING_BYTES) return fault.SPELLING_TOO_LONG;
    this.mayPack = undefined;
    this.foundTypes = this.stampedBytes = 0;
    let first: Refusal | undefined;
    for (let sample = 0; sample < line.sampleCount; sample++) {
      const refusal = this.recordSample(block, line, sample);
      first ??= refusal;
    }
    return first;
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
    if (line.isPacked[sample] === 1 && !this.holdsOnlyValues(bytes, line, sample)) return fault.COLON_IN_NAME;

    let first: Refusal | undefined;
    for (let at = line.valuesStart[sample]!, valueEnd = 0; valueEnd < end; at = valueEnd + 1) {
      valueEnd = skipTo(bytes, at, COLON);
      const refusal = this.recordValue(block, line, sample, at, valueEnd);
      first ??= refusal;
    }
    return first;
  }

  /** Whether each part of a sample is meant as a value. `db:5432:1|c` may have a port, and `cache:hits:1|c` has a word. */
  private holdsOnlyValues(bytes: Buffer, line: Line, sample: number): boolean {
    this.mayPack ??= this.takesPackedValues && !hasInlineTags(bytes, line.start, line.nameEnd);
    if (!this.mayPack) return false;
    for (let at = line.valuesStart[sample]!, end; at < line.valuesEnd[sample]!; at = end + 1) {
      end = skipTo(bytes, at, COLON);
      if (Number.isNaN(parseNumber(bytes, at, end)) && !NO_NUMBER.test(bytes.toString("utf8", at, end))) return false;
    }
    return true;
  }

  // It takes positions, not numbers: a fraction that is passed to a call that is not inlined gets allocated.
  private recordValue(block: Block, line: Line, sample: number, start: number, end: number): Refusal | undefined {
    const { counters, gauges, timers } = this.aggregator;
    const type = line.types[sample]!;
    const weight = 1 / line.rates[sample]!;
    const value = parseNumber(block.bytes, start, end);
    if (!Number.isFinite(value)) return fault.BAD_VALUE;
    if (type === TIMER && value < 0 && !this.takesNegativeTimers) return fault.NEGATIVE_TIMER;
    if (line.timeStart !== 0 && type === COUNTER) return this.passThrough(block, line, "counter", value * weight);
    if (line.timeStart !== 0 && type === GAUGE) return this.passThrough(block, line, "gauge", value);

    const slot = this.slotOf(block, line, type);
    if (typeof slot !== "number") return slot;
    if (type === COUNTER) return counters.add(slot, value * weight) ? undefined : OVERFLOW;
    if (type === GAUGE) {
      return gauges.set(slot, value, this.signMeansDelta && isSign(block.bytes[start]!)) ? undefined : OVERFLOW;
    }
    if (timers.add(slot, value, weight)) return undefined;
    timers.count(slot, weight);
    return TIMER_MEMORY;
  }

  private slotOf(block: Block, line: Line, type: number): number | Refusal {
    if ((this.foundTypes & (1 << type)) === 0) this.slots[type] = this.finder.find(block, line, type);
    this.foundTypes |= 1 << type;
    return this.slots[type]!;
  }

  /** A member is text up to the pipe, colons and all, so that an IPv6 address is one member. */
  private recordMember(block: Block, line: Line, start: number): Refusal | undefined {
    if (block.bytes[start] === PIPE) return fault.NO_MEMBER;
    const slot = this.slotOf(block, line, SET);
    if (typeof slot !== "number") return slot;
    this.member.clear();
    this.member.add(slot);
    this.member.addUntil(block.view, start, PIPE);
    return this.aggregator.sets.add(slot, this.member) ? undefined : fault.SET_MEMORY;
  }

  private passThrough(block: Block, line: Line, type: "counter" | "gauge", value: number): Refusal | undefined {
    this.stampedBytes += 4 * line.spelling.length + POINT_BYTES;
    if (this.stampedBytes > MAX_STAMPED_BYTES) return fault.TOO_MANY_STAMPED;
    const time = Math.floor(parseNumber(block.bytes, line.timeStart, line.timeEnd));
    if (!(time > 0 && time <= MAX_TIME)) return fault.BAD_TIME;
    const slot = this.slotOf(block, line, STAMPED);
    if (typeof slot !== "number") return slot;
    const points = this.aggregator.passThrough(type, slot, value, time);
    if (!points.every((point) => Number.isFinite(point.value))) return OVERFLOW;
    this.emit(this.points.refill(points));
    return undefined;
  }
}
