import type { Block } from "../../base/bytes/block.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Refusal } from "../../naming/namer.js";
import type { AuthFile } from "./auth-file.js";
import type { SecurityLevel } from "./config.js";
import { drop } from "./drops.js";
import { Fields } from "./fields.js";
import { isKind } from "./rates.js";
import { decrypt, verify } from "./security.js";
import { walkRegular, type ValuesHandler } from "./walk-regular.js";
import { BYTES_PER_VALUE, KINDS_OFFSET, PART, parseParts, TICKS_PER_SECOND, unsigned } from "./wire.js";
import type { EncryptedPart, NumberPart, Part, SignaturePart, ValuesPart } from "./wire.js";

/** collectd sends one layer. Each costs a pass over the packet, so their depth is bounded. */
const MAX_LAYERS = 8;
/** It sends one such part too, and each costs the setting up of a cipher. */
const MAX_PROTECTED_PARTS = 64;

const PROTECTION: Record<SecurityLevel, number> = { none: 0, sign: 1, encrypt: 2 };

const UNSIGNED: Refusal = { reason: "unsigned", explanation: "collectd.securityLevel is sign, and it is not signed" };
const UNENCRYPTED: Refusal = {
  reason: "unencrypted",
  explanation: "collectd.securityLevel is encrypt, and it is not encrypted",
};
const TOO_DEEP: Refusal = { reason: "malformed", explanation: `it is signed or encrypted over ${MAX_LAYERS} times` };
const TOO_MANY: Refusal = {
  reason: "malformed",
  explanation: `it has over ${MAX_PROTECTED_PARTS} signed or encrypted parts`,
};

export interface PacketHandler extends ValuesHandler {
  notification(fields: Fields, message: string): void;
}

/**
 * Walks a packet by collectd's rules. A signature covers all that follows it, an encrypted part only itself, and what
 * either protects starts with empty fields. Parts with too little protection are passed over. A fault ends the walk,
 * and what was read before it stands.
 */
export class PacketReader {
  private readonly required: number;
  private handler!: PacketHandler;
  private protectedParts = 0;
  private readonly regularFields = fieldsOf(Buffer.alloc(0));

  constructor(
    level: SecurityLevel,
    private readonly users: AuthFile | undefined,
    private readonly telemetry: Telemetry,
  ) {
    this.required = PROTECTION[level];
  }

  read({ bytes, view }: Block, start: number, end: number, handler: PacketHandler): void {
    this.handler = handler;
    this.protectedParts = 0;
    const taken = this.takeRegular(bytes, view, start, end, PROTECTION.none);
    if (start + taken < end) this.walk(bytes.subarray(start, end), taken, PROTECTION.none, 0);
  }

  private readInner(bytes: Buffer, protection: number, layers: number): void {
    const taken = this.takeRegular(bytes, viewOf(bytes), 0, bytes.length, protection);
    if (taken < bytes.length) this.walk(bytes, taken, protection, layers);
  }

  /** Gives the number of bytes whose values it has handed over. */
  private takeRegular(bytes: Buffer, view: DataView, start: number, end: number, protection: number): number {
    if (protection < this.required) return 0;
    return walkRegular(this.regularFields.reset(bytes, view), start, end, this.handler) - start;
  }

  /** The first `taken` bytes are read only for their fields. */
  private walk(bytes: Buffer, taken: number, protection: number, layers: number): void {
    const fields = fieldsOf(bytes);
    let passedOver = false;
    for (const part of parseParts(bytes)) {
      let fault: Refusal | undefined;
      if (part.brokenAt !== undefined) {
        fault = isPadding(bytes, part) ? undefined : malformed(bytes, part, "is cut short or has a wrong length");
      } else if (part.type === PART.encrypted) {
        fault = this.readEncrypted(part as EncryptedPart, layers + 1);
      } else if (part.type === PART.signature) {
        fault = this.readSigned(bytes, part as SignaturePart, protection, layers + 1);
      } else if (protection < this.required) {
        passedOver = true;
      } else if (part.start >= taken || part.type !== PART.values) {
        fault = this.readPlain(fields, part);
      }
      if (fault) {
        this.report(fault, part.start === 0 ? "a packet" : "the rest of a packet");
        break;
      }
    }
    if (passedOver) this.report(this.required === PROTECTION.sign ? UNSIGNED : UNENCRYPTED, "packet content");
  }

  private report(fault: Refusal, subject: string): void {
    drop(this.telemetry, fault, () => subject);
  }

  private checkCost(layers: number): Refusal | undefined {
    if (layers > MAX_LAYERS) return TOO_DEEP;
    return ++this.protectedParts > MAX_PROTECTED_PARTS ? TOO_MANY : undefined;
  }

  private readEncrypted(part: EncryptedPart, layers: number): Refusal | undefined {
    const packet = this.checkCost(layers) ?? decrypt(part, this.users);
    if (!Buffer.isBuffer(packet)) return packet;
    this.readInner(packet, PROTECTION.encrypt, layers);
    return undefined;
  }

  private readSigned(bytes: Buffer, part: SignaturePart, protection: number, layers: number): Refusal | undefined {
    const excess = this.checkCost(layers);
    if (excess) return excess;
    const signed = bytes.subarray(part.start + part.length);
    // A signature goes unchecked where it can change nothing: without an auth file, or where it is not enough.
    const matters = protection === PROTECTION.encrypt || this.required !== PROTECTION.encrypt;
    const fault = this.users && matters ? verify(part, signed, this.users) : undefined;
    if (!fault) this.readInner(signed, Math.max(protection, PROTECTION.sign), layers);
    return fault;
  }

  private readPlain(fields: Fields, part: Part): Refusal | undefined {
    switch (part.type) {
      case PART.values:
        return this.readValues(fields, part as ValuesPart);
      case PART.host:
      case PART.plugin:
      case PART.pluginInstance:
      case PART.type:
      case PART.typeInstance:
      case PART.message:
        return this.readText(fields, part);
      case PART.time:
        fields.time = numberOf(part);
        break;
      case PART.preciseTime:
        fields.time = numberOf(part) / TICKS_PER_SECOND;
        break;
      case PART.interval:
        fields.interval = numberOf(part);
        break;
      case PART.preciseInterval:
        fields.interval = numberOf(part) / TICKS_PER_SECOND;
        break;
      case PART.severity:
        fields.severity = numberOf(part);
        break;
    }
    return undefined;
  }

  private readText(fields: Fields, part: Part): Refusal | undefined {
    const text = fields.textOf(part);
    if (text === undefined) return malformed(fields.bytes, part, "is text that does not end in a NUL");
    if (part.type === PART.host) fields.host = text;
    else if (part.type === PART.plugin) fields.plugin = text;
    else if (part.type === PART.pluginInstance) fields.pluginInstance = text;
    else if (part.type === PART.type) fields.type = text;
    else if (part.type === PART.typeInstance) fields.typeInstance = text;
    else this.handler.notification(fields, fields.decode(text));
    return undefined;
  }

  private readValues(fields: Fields, part: ValuesPart): Refusal | undefined {
    const { bytes } = fields;
    const kinds = part.start + KINDS_OFFSET;
    if (kinds + part.count * BYTES_PER_VALUE !== part.start + part.length)
      return malformed(bytes, part, "miscounts its values");
    for (let index = 0; index < part.count; index++) {
      if (!isKind(bytes[kinds + index]!)) return malformed(bytes, part, "has a value of an unknown kind");
    }
    fields.kinds = kinds;
    fields.count = part.count;
    this.handler.values(fields);
    return undefined;
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function fieldsOf(bytes: Buffer): Fields {
  return new Fields(bytes, viewOf(bytes));
}

function numberOf(part: Part): number {
  const { high, low } = part as NumberPart;
  return unsigned(high, low);
}

/** Some senders fill a fixed buffer and send all of it. */
function isPadding(bytes: Buffer, part: Part): boolean {
  for (let at = part.start; at < bytes.length; at++) if (bytes[at] !== 0) return false;
  return true;
}

function malformed(bytes: Buffer, { start }: Part, fault: string): Refusal {
  const header = bytes.toString("hex", start, start + 4);
  return { reason: "malformed", explanation: `the part at byte ${start} of ${bytes.length} (0x${header}…) ${fault}` };
}
