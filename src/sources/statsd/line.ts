// The grammar, on bytes:
//
//   line   = name ":" sample (":" sample)*
//   sample = value (":" value)* "|" type ("|" field)*
//   field  = "@" rate | "#" tags | "T" seconds | ("c:" | "e:" | "card:") origin | anything else
//
// A colon starts a new sample only after a type or a rate; in any other field it is text, as it is in a name's own tags.
// A rate belongs to its sample; tags and the time belong to the whole line. A field of no known kind is skipped, but
// after tags it is more of them, since Envoy's hold pipes.
import type { Block } from "../../base/bytes/block.js";
import { Key } from "../../base/bytes/key.js";
import { parseNumber } from "../../base/bytes/number.js";
import { findNameEnd } from "./inline-tags.js";

export const NEWLINE = 0x0a;
export const COLON = 0x3a;
export const PIPE = 0x7c;
const SPACE = 0x20;
const HASH = 0x23;
const AT = 0x40;
const LETTER_T = 0x54;
// `_e{` and `_sc|`, as little-endian words.
const EVENT = 0x7b655f;
const SERVICE_CHECK = 0x7c63735f;
// `c:`, `e:` and `card`, likewise.
const CONTAINER = 0x3a63;
const EXTERNAL_DATA = 0x3a65;
const CARDINALITY = 0x64726163;

export const UNKNOWN = 0;
export const COUNTER = 1;
export const GAUGE = 2;
export const SET = 3;
export const TIMER = 4;
/** A timer that may be negative: `h` and `d`. */
export const HISTOGRAM = 5;
/** A value with no type after it. */
export const UNTYPED = 6;

const ONE_LETTER_TYPES = new Uint8Array(256);
for (const [letter, type] of Object.entries({ c: COUNTER, m: COUNTER, g: GAUGE, s: SET, h: HISTOGRAM, d: HISTOGRAM })) {
  ONE_LETTER_TYPES[letter.charCodeAt(0)] = type;
}

/** A sample, like a `#` field, takes at least two bytes of a 64 KiB line. */
const MAX_SAMPLES = 32_768;

/** The parts of one line, as positions in its block. One instance is filled again for every line. */
export class Line {
  /** The bytes that name the series: the name and every `#` field. */
  readonly spelling = new Key();
  start = 0;
  nameEnd = 0;
  /** Where the newline is. */
  end = 0;
  hasColonInName = false;
  /** The `#` fields, without their mark. */
  tagListCount = 0;
  readonly tagsStart = new Int32Array(MAX_SAMPLES);
  readonly tagsEnd = new Int32Array(MAX_SAMPLES);
  /** Where the digits of the `T` field begin and end, or 0. */
  timeStart = 0;
  timeEnd = 0;

  /** 0 for a line without a colon. */
  sampleCount = 0;
  readonly valuesStart = new Int32Array(MAX_SAMPLES);
  readonly valuesEnd = new Int32Array(MAX_SAMPLES);
  /** 1 where there is a colon among the values. */
  readonly isPacked = new Uint8Array(MAX_SAMPLES);
  readonly types = new Uint8Array(MAX_SAMPLES);
  readonly rates = new Float64Array(MAX_SAMPLES);

  /** The line must end in a newline, with the block's slack behind it. */
  read(block: Block, start: number): void {
    this.start = start;
    this.readName(block, start);
    this.readSamples(block);
    if (this.sampleCount === 0 || (this.isPacked[0] === 0 && this.types[0] !== UNKNOWN)) return;
    const nameEnd = findNameEnd(block.bytes, start, this.nameEnd, this.end);
    if (nameEnd === this.nameEnd) return;
    this.readName(block, nameEnd);
    this.readSamples(block);
  }

  /** Reads up to the first colon that is not before `leastEnd`. */
  private readName({ view }: Block, leastEnd: number): void {
    const { spelling } = this;
    spelling.clear();
    let at = spelling.addUntil(view, this.start, COLON);
    this.hasColonInName = at < leastEnd;
    while (at < leastEnd) {
      spelling.add(COLON);
      at = spelling.addUntil(view, at + 1, COLON);
    }
    this.nameEnd = at;
  }

  private readSamples(block: Block): void {
    const { bytes } = block;
    this.tagListCount = this.timeStart = 0;
    let at = this.nameEnd;
    let sample = 0;
    for (; bytes[at] === COLON; sample++) {
      this.valuesStart[sample] = at + 1;
      at = skipTo(bytes, at + 1, COLON);
      this.isPacked[sample] = bytes[at] === COLON ? 1 : 0;
      this.valuesEnd[sample] = at = skipTo(bytes, at, PIPE);
      this.rates[sample] = 1;
      if (bytes[at] === NEWLINE) {
        this.types[sample] = UNTYPED;
        continue;
      }
      const typeEnd = skipTo(bytes, at + 1, COLON);
      this.types[sample] = typeOf(bytes, at + 1, typeEnd);
      for (at = typeEnd; bytes[at] === PIPE;) at = this.readField(block, at + 1, sample);
    }
    this.sampleCount = sample;
    this.end = at;
  }

  private readField(block: Block, start: number, sample: number): number {
    const { bytes } = block;
    const marker = bytes[start];
    if (marker === HASH) return this.readTags(block, start);
    const end = skipTo(bytes, start, marker === AT ? COLON : PIPE);
    if (marker === AT) {
      this.rates[sample] = parseNumber(bytes, start + 1, trimEnd(bytes, start + 1, end));
    } else if (marker === LETTER_T && isDigit(bytes[start + 1]!)) {
      this.timeStart = start + 1;
      this.timeEnd = trimEnd(bytes, start + 1, end);
    }
    return end;
  }

  /** The mark goes into the spelling too, which keeps `#a|b` apart from `#a|#b`. */
  private readTags(block: Block, start: number): number {
    let at = start - 1;
    do at = this.spelling.addUntil(block.view, at + 1, PIPE);
    while (block.bytes[at] === PIPE && !isKnownField(block, at + 1));
    this.tagsStart[this.tagListCount] = start + 1;
    this.tagsEnd[this.tagListCount++] = at;
    return at;
  }
}

function isKnownField({ bytes, view }: Block, start: number): boolean {
  const marker = bytes[start];
  if (marker === LETTER_T && isDigit(bytes[start + 1]!)) {
    return !Number.isNaN(parseNumber(bytes, start + 1, trimEnd(bytes, start, skipTo(bytes, start, PIPE))));
  }
  const word = view.getInt32(start, true);
  if (marker === AT || marker === HASH || (word & 0xffff) === CONTAINER || (word & 0xffff) === EXTERNAL_DATA)
    return true;
  return word === CARDINALITY && bytes[start + 4] === COLON;
}

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** The position of the next pipe, newline or `stop`. */
export function skipTo(bytes: Buffer, at: number, stop: number): number {
  for (let byte = bytes[at]; byte !== PIPE && byte !== NEWLINE && byte !== stop;) byte = bytes[++at];
  return at;
}

/** Leaves off what clients put at the end of a line: a carriage return, spaces, a C string's NUL. */
export function trimEnd(bytes: Buffer, start: number, end: number): number {
  while (end > start && bytes[end - 1]! <= SPACE) end--;
  return end;
}

/** A DogStatsD event or service check. Bytes past the line cannot complete either mark, since neither holds a newline. */
export function isEvent({ view }: Block, { start }: Line): boolean {
  const word = view.getInt32(start, true);
  return word === SERVICE_CHECK || (word & 0xffffff) === EVENT;
}

export function isSign(byte: number): boolean {
  return byte === 0x2b || byte === 0x2d;
}

function typeOf(bytes: Buffer, start: number, end: number): number {
  const length = trimEnd(bytes, start, end) - start;
  if (length === 1) return ONE_LETTER_TYPES[bytes[start]!]!;
  return length === 2 && bytes[start] === 0x6d && bytes[start + 1] === 0x73 ? TIMER : UNKNOWN;
}
