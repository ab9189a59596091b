import type { Block } from "../../base/bytes/block.js";
import { KeyTable, MISSING } from "../../base/bytes/key-table.js";
import { parseNumber } from "../../base/bytes/number.js";
import type { RawLine } from "../../model/point.js";
import { formatTags, type Tags } from "../../model/tags.js";
import type { Refusal } from "../../naming/namer.js";
import { MAX_SPELLING_BYTES, NO_VALUE } from "./faults.js";
import { takeInlineTags } from "./inline-tags.js";
import { isEvent, Line, NEWLINE, SET, trimEnd } from "./line.js";
import type { NameSeries } from "./series-name.js";
import { readText } from "./text.js";

const MAX_CACHE_BYTES = 128 << 20;
/** What a string costs beside its text. */
const STRING_BYTES = 24;

/** Hands each line on as it came, with the series that it stands for, for sinks that repeat or shard lines. */
export class Relay {
  private readonly line = new Line();
  private bytes: Buffer = Buffer.alloc(0);
  private spellings = new KeyTable();
  private names: (string | Refusal)[] = [];
  private nameBytes = 0;

  /** `onDropped` hears of each line that the rules leave out. Any other goes on, for the next server to judge. */
  constructor(
    private readonly nameSeries: NameSeries,
    private readonly emit: (line: RawLine) => void,
    private readonly onDropped: (refusal: Refusal, text: string) => void,
  ) {}

  /** Gives the number of lines. */
  take(block: Block, start: number, end: number): number {
    let lines = 0;
    const { line, rewrite } = this;
    const bytes = (this.bytes = block.bytes);
    bytes[end] = NEWLINE;
    for (; start < end; start = line.end + 1) {
      line.read(block, start);
      if (trimEnd(bytes, start, line.end) === start) continue;
      lines++;
      const hasName = line.sampleCount > 0 && !isEvent(block, line) && 4 * line.spelling.length <= MAX_SPELLING_BYTES;
      const series = hasName ? this.seriesOf() : NO_VALUE;
      const text = readText(bytes, start, line.end);
      if (typeof series === "string") this.emit({ text, series, rewrite });
      else if (series.intended) this.onDropped(series, text);
      else this.emit({ text, series: undefined, rewrite });
    }
    return lines;
  }

  private seriesOf(): string | Refusal {
    const { spelling } = this.line;
    const index = this.spellings.get(spelling);
    if (index !== MISSING) return this.names[index]!;
    if (this.spellings.bytes + this.nameBytes > MAX_CACHE_BYTES)
      [this.spellings, this.names, this.nameBytes] = [new KeyTable(), [], 0];
    const series = this.nameSeries(this.bytes, this.line);
    this.nameBytes += STRING_BYTES + (typeof series === "string" ? 2 * series.length : 0);
    this.spellings.add(spelling, this.names.push(series) - 1);
    return series;
  }

  private readonly rewrite = (name: string | undefined, factor: number): string => {
    const { bytes, line } = this;
    let text = readText(bytes, line.start, line.nameEnd);
    if (name !== undefined) {
      const tags: Tags = new Map();
      takeInlineTags(text, tags);
      text = name + formatTags(tags);
    }
    let copiedTo = line.nameEnd;
    for (let sample = 0; sample < line.sampleCount && factor !== 1; sample++) {
      if (line.types[sample] === SET) continue;
      const [start, end] = [line.valuesStart[sample]!, line.valuesEnd[sample]!];
      const values = readText(bytes, start, end).split(":");
      text += readText(bytes, copiedTo, start) + values.map((value) => scale(value, factor)).join(":");
      copiedTo = end;
    }
    return text + readText(bytes, copiedTo, line.end);
  };
}

/** Keeps the sign as it was written, since on a gauge it means a change. What is no number stays as it is. */
function scale(text: string, factor: number): string {
  const value = parseNumber(Buffer.from(text), 0, Buffer.byteLength(text));
  return Number.isNaN(value) ? text : `${/^[+-]/.exec(text)?.[0] ?? ""}${Math.abs(value) * factor}`;
}
