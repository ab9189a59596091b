// The grammar of a collectd packet: parts in a row, each a big-endian u16 type and a u16 length that counts this
// header. Every read is preceded by a check that it fits, because a throw would lose the parts read so far.

// The package's ES module entry has no types that NodeNext can find.
import { Parser } from "binary-parser/dist/binary_parser.js";

export const PART = {
  host: 0x0000,
  time: 0x0001,
  plugin: 0x0002,
  pluginInstance: 0x0003,
  type: 0x0004,
  typeInstance: 0x0005,
  values: 0x0006,
  interval: 0x0007,
  preciseTime: 0x0008,
  preciseInterval: 0x0009,
  message: 0x0100,
  severity: 0x0101,
  signature: 0x0200,
  encrypted: 0x0210,
} as const;

export const HEADER_BYTES = 4;
const MAC_BYTES = 32;
export const IV_BYTES = 16;
export const CHECKSUM_BYTES = 20;
const COUNT_BYTES = 2;
/** From the start of a values part to its kinds. */
export const KINDS_OFFSET = HEADER_BYTES + COUNT_BYTES;
export const BYTES_PER_VALUE = 9;
export const NUMBER_BYTES = 8;
export const TICKS_PER_SECOND = 2 ** 30;

/** Text is left in the packet, where a known series is found without decoding it. */
export interface Part {
  /** The offset of its header. */
  readonly start: number;
  readonly type: number;
  readonly length: number;
  /** Set on a part whose length cannot be right. It is the last, and has no other field but `start` for certain. */
  readonly brokenAt?: number;
}

/** The halves are read as signed, which V8 holds without allocating. */
export interface NumberPart extends Part {
  readonly high: number;
  readonly low: number;
}

/** The kinds and the values too are left in the packet: two arrays for each would cost more than all else here. */
export interface ValuesPart extends Part {
  readonly count: number;
}

/** Covers the rest of the packet, which is parsed on its own once verified. So it too is the last. */
export interface SignaturePart extends Part {
  readonly mac: Buffer;
  readonly user: Buffer;
}

export interface EncryptedPart extends Part {
  readonly userLength: number;
  /** The user name, the IV and the ciphertext. */
  readonly body: Buffer;
}

interface Packet {
  readonly whole: { readonly bytes: Buffer };
  readonly parts: Part[];
}

const BODY = { broken: 0, skipped: 1, number: 2, values: 3, signature: 4, encrypted: 5 } as const;

function bytesLeft(this: Part, packet: Packet): number {
  return packet.whole.bytes.length - this.start;
}

function hasHeader(this: Part, packet: Packet): number {
  return this.start + HEADER_BYTES <= packet.whole.bytes.length ? 1 : 0;
}

function lengthLess(bytes: number): (this: Part) => number {
  return function () {
    return this.length - bytes;
  };
}

function bodyOf(this: Part, packet: Packet): number {
  const size = this.length - HEADER_BYTES;
  if (size < 0 || this.start + this.length > packet.whole.bytes.length) return BODY.broken;
  switch (this.type) {
    case PART.time:
    case PART.preciseTime:
    case PART.interval:
    case PART.preciseInterval:
    case PART.severity:
      return size === NUMBER_BYTES ? BODY.number : BODY.broken;
    case PART.values:
      return size > COUNT_BYTES && (size - COUNT_BYTES) % BYTES_PER_VALUE === 0 ? BODY.values : BODY.broken;
    case PART.signature:
      return size > MAC_BYTES ? BODY.signature : BODY.broken;
    case PART.encrypted:
      return size > COUNT_BYTES + IV_BYTES + CHECKSUM_BYTES ? BODY.encrypted : BODY.broken;
    default:
      return BODY.skipped;
  }
}

const broken = new Parser().saveOffset("brokenAt").seek(bytesLeft);

const headerAndBody = new Parser()
  .uint16be("type")
  .uint16be("length")
  .choice({
    tag: bodyOf,
    choices: {
      [BODY.broken]: broken,
      [BODY.skipped]: new Parser().seek(lengthLess(HEADER_BYTES)),
      [BODY.number]: new Parser().int32be("high").int32be("low"),
      [BODY.values]: new Parser().uint16be("count").seek(lengthLess(HEADER_BYTES + COUNT_BYTES)),
      [BODY.signature]: new Parser()
        .buffer("mac", { length: MAC_BYTES })
        .buffer("user", { length: lengthLess(HEADER_BYTES + MAC_BYTES) })
        .seek(bytesLeft),
      [BODY.encrypted]: new Parser()
        .uint16be("userLength")
        .buffer("body", { length: lengthLess(HEADER_BYTES + COUNT_BYTES) }),
    },
  });

const packet = new Parser()
  // Callbacks see only what has been parsed, and they need the packet's size.
  .pointer("whole", { offset: 0, type: new Parser().buffer("bytes", { readUntil: "eof" }) })
  .array("parts", {
    readUntil: "eof",
    type: new Parser().saveOffset("start").choice({ tag: hasHeader, choices: { 0: broken, 1: headerAndBody } }),
  });

export function parseParts(bytes: Buffer): Part[] {
  return (packet.parse(bytes) as Packet).parts;
}

/** The number that two signed halves stand for. */
export function unsigned(high: number, low: number): number {
  return (high >>> 0) * 2 ** 32 + (low >>> 0);
}
