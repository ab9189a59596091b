// The bytes of a MetricsD datagram; docs/reference/metricsd.md gives the layout.
import { isUtf8 } from "node:buffer";
// The package's ES module comes without types.
import { Parser } from "binary-parser/dist/binary_parser.js";
import type { Refusal } from "../../naming/namer.js";

const MAGIC = 0xaa;
const COMMANDS_PER_PART = 50;
const KINDS = ["counter", "gauge", "histogram", "meter", "timer"] as const;
const ACTIONS = ["update", "clear", "delete"] as const;
const NUMBERS = {
  0x00: "uint8",
  0x01: "int8",
  0x10: "uint16be",
  0x11: "int16be",
  0x20: "uint32be",
  0x21: "int32be",
  0x30: "uint64be",
  0x31: "int64be",
  0x40: "floatbe",
  0x41: "doublebe",
} as const;

export type Kind = (typeof KINDS)[number];

export interface Command {
  readonly kind: Kind;
  readonly action: (typeof ACTIONS)[number];
  /** Undefined where the bytes are not UTF-8, which spoils no other command. */
  readonly name: string | undefined;
  /** 0 unless it is an update. */
  readonly value: number;
}

interface Packet {
  readonly host: string;
  /** Those before the fault, if there is one. */
  readonly commands: readonly Command[];
  readonly fault?: Refusal;
}

const TEXT: { parse(bytes: Buffer): { length: number; bytes: Buffer; end: number } } = new Parser()
  .uint16be("length")
  .buffer("bytes", { length: "length" })
  .saveOffset("end");

const NUMBER: { parse(bytes: Buffer): { value: number | bigint; end: number } } = new Parser()
  .uint8("tag")
  .choice("value", { tag: "tag", choices: NUMBERS })
  .saveOffset("end");

class Fault extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

const hex = (byte: number): string => `0x${byte.toString(16).padStart(2, "0")}`;

class Reader {
  /** Where the field that is being read begins. */
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  host(): string {
    if (this.bytes[0] !== MAGIC) throw new Fault("bad_magic", "it does not begin with 0xaa");
    this.at = 1;
    const host = this.text();
    if (host === undefined) throw new Fault("bad_string", "the host is not UTF-8");
    return host;
  }

  command(): Command {
    const byte = this.bytes.readUInt8(this.at);
    const [kind, action] = [KINDS[byte >> 4], ACTIONS[byte & 0x0f]];
    if (!kind || !action) throw new Fault("bad_command", `${hex(byte)} is no command`);
    this.at++;
    return { kind, action, name: this.text(), value: action === "update" ? this.number() : 0 };
  }

  private text(): string | undefined {
    const { length, bytes, end } = TEXT.parse(this.bytes.subarray(this.at));
    if (bytes.length < length) throw new RangeError();
    // The length may or may not count the closing NUL. No name ends in one, so the last byte tells.
    const countsNul = bytes.at(-1) === 0;
    if (!countsNul && this.bytes.readUInt8(this.at + end) !== 0) {
      throw new Fault("bad_string", "a string does not end with a NUL");
    }
    this.at += countsNul ? end : end + 1;
    const text = countsNul ? bytes.subarray(0, -1) : bytes;
    return isUtf8(text) ? text.toString() : undefined;
  }

  private number(): number {
    const tag = this.bytes.readUInt8(this.at);
    if (!(tag in NUMBERS)) throw new Fault("bad_number", `${hex(tag)} is no type of number`);
    const { value, end } = NUMBER.parse(this.bytes.subarray(this.at));
    this.at += end;
    return Number(value);
  }
}

/** A packet, in parts of a few commands. These carry no length, so nothing after a fault can be read. */
export function* readPacket(bytes: Buffer): Generator<Packet, void> {
  const reader = new Reader(bytes);
  let commands: Command[] = [];
  let host = "";
  try {
    host = reader.host();
    while (reader.at < bytes.length) {
      if (commands.push(reader.command()) < COMMANDS_PER_PART) continue;
      yield { host, commands };
      commands = [];
    }
    yield { host, commands };
  } catch (error) {
    const fault = error instanceof RangeError ? new Fault("truncated", "it ends inside a field") : error;
    if (!(fault instanceof Fault)) throw error;
    yield { host, commands, fault: { reason: fault.reason, explanation: `${fault.message} (byte ${reader.at})` } };
  }
}
