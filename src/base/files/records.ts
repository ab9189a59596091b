// The framing of every file that the gateway writes for itself. Numbers are little-endian.
//
//   header   the version (1 byte); SPOL, CURS, HIST, LANE or CKPT (4); the version's complement (1)
//   record   FF 52 (2); the payload's length (4); the number of its first item (6); its count of items (4); the start
//            of a SHA-256 over those three fields and the payload (8); the payload
//
// Each record has a marker and its own checksum, so that after damage the reader finds the next whole one. Most payloads
// are UTF-8, which never holds the marker's first byte.
import { createHash } from "node:crypto";
import { OperatorError } from "../errors.js";

const VERSION = 1;
export const FILE_HEADER_BYTES = 6;

const MARKER = Buffer.from([0xff, 0x52]);
// Offsets in a record.
const LENGTH = 2;
const FIRST = 6;
const COUNT = 12;
const CHECKSUM = 16;
const PAYLOAD = 24;

/** Items, such as points, that are numbered through all the records of a file or a spool. */
export interface StoredRecord {
  readonly first: number;
  readonly count: number;
  readonly bytes: Buffer;
}

/** The version, four letters for the kind of file, and the version's complement. */
export function fileHeader(kind: string): Buffer {
  return Buffer.from([VERSION, ...Buffer.from(kind), ~VERSION]);
}

/** Throws for a file from a later release. A header that is merely damaged passes: the records vouch for themselves. */
export function checkVersion(header: Buffer, path: string): void {
  const [version = 0] = header;
  if (version <= VERSION || header[FILE_HEADER_BYTES - 1] !== (~version & 0xff)) return;
  throw new OperatorError(
    `${path} has format ${version}, from a later statsgate. Run that one, or move the file away.`,
  );
}

/** What to write before the record's bytes. */
export function recordHead({ first, count, bytes }: StoredRecord): Buffer {
  const head = Buffer.allocUnsafe(PAYLOAD);
  MARKER.copy(head);
  head.writeUInt32LE(bytes.length, LENGTH);
  head.writeUIntLE(first, FIRST, COUNT - FIRST);
  head.writeUInt32LE(count, COUNT);
  checksum(head, bytes).copy(head, CHECKSUM);
  return head;
}

/** The whole records in a file, or in a part of one. At the end it gives the bytes that follow the last of them. */
export function* readRecords(file: Buffer): Generator<StoredRecord, Buffer> {
  let rest = file.subarray(FILE_HEADER_BYTES);
  for (let at = file.indexOf(MARKER); at >= 0 && at + PAYLOAD <= file.length;) {
    const head = file.subarray(at, at + PAYLOAD);
    const end = at + PAYLOAD + head.readUInt32LE(LENGTH);
    const bytes = file.subarray(at + PAYLOAD, end);
    const isWhole = end <= file.length && checksum(head, bytes).equals(head.subarray(CHECKSUM));
    if (isWhole) {
      rest = file.subarray(end);
      yield { first: head.readUIntLE(FIRST, COUNT - FIRST), count: head.readUInt32LE(COUNT), bytes };
    }
    at = file.indexOf(MARKER, isWhole ? end : at + 1);
  }
  return rest;
}

/** How many items a torn record had, if its head is there and begins at `first` as it should. */
export function claimedCount(torn: Buffer, first: number): number | undefined {
  if (torn.length < CHECKSUM || torn.readUIntLE(FIRST, COUNT - FIRST) !== first) return undefined;
  return Math.min(torn.readUInt32LE(COUNT), torn.readUInt32LE(LENGTH));
}

/** Every Node has SHA-256, and most processors do it faster than JavaScript does a CRC. */
function checksum(head: Buffer, bytes: Buffer): Buffer {
  const digest = createHash("sha256").update(head.subarray(LENGTH, CHECKSUM)).update(bytes).digest();
  return digest.subarray(0, PAYLOAD - CHECKSUM);
}
