// A Whisper file's header. All numbers are big-endian:
//   method (u32), longest retention (u32), xFilesFactor (f32), number of archives (u32)
//   per archive: offset (u32), seconds per point (u32), number of points (u32)
// The archives follow, finest first. Each is a ring of points: time (u32), value (f64).
import { METHODS, type Method } from "./methods.js";

export const POINT_BYTES = 12;
const FIXED_BYTES = 16;
const ARCHIVE_BYTES = 12;
/** Each step is at least twice the one before and fits 32 bits, so no valid file has more. */
const MAX_ARCHIVES = 32;
export const MAX_HEADER_BYTES = headerBytes(MAX_ARCHIVES);

export interface Retention {
  /** Seconds per point. */
  readonly step: number;
  readonly points: number;
}

export interface Archive extends Retention {
  readonly offset: number;
}

export interface Downsampling {
  readonly method: Method;
  /** The share of a coarser step's points that must be known for it to get a value. */
  readonly xFilesFactor: number;
}

export interface Header extends Downsampling {
  readonly maxRetention: number;
  readonly archives: readonly Archive[];
}

/** The file is no sound Whisper file. The message says why, and leaves the file's name to the caller. */
export class Damage extends Error {}

function headerBytes(archives: number): number {
  return FIXED_BYTES + archives * ARCHIVE_BYTES;
}

export function secondsOf({ step, points }: Retention): number {
  return step * points;
}

export function fileBytes(retentions: readonly Retention[]): number {
  return retentions.reduce((bytes, { points }) => bytes + points * POINT_BYTES, headerBytes(retentions.length));
}

export function encodeHeader(retentions: readonly Retention[], { method, xFilesFactor }: Downsampling): Buffer {
  const bytes = Buffer.alloc(headerBytes(retentions.length));
  let at = bytes.writeUInt32BE(METHODS.indexOf(method) + 1);
  at = bytes.writeUInt32BE(Math.max(...retentions.map(secondsOf)), at);
  at = bytes.writeFloatBE(xFilesFactor, at);
  at = bytes.writeUInt32BE(retentions.length, at);
  let offset = bytes.length;
  for (const { step, points } of retentions) {
    for (const field of [offset, step, points]) at = bytes.writeUInt32BE(field, at);
    offset += points * POINT_BYTES;
  }
  return bytes;
}

/** Takes the start of a file of `size` bytes. Every archive of a header that passes lies inside the file. */
export function decodeHeader(bytes: Buffer, size: number): Header {
  if (bytes.length < FIXED_BYTES) throw new Damage(size === 0 ? "it is empty" : "its header is cut short");
  const method = METHODS[bytes.readUInt32BE(0) - 1];
  const maxRetention = bytes.readUInt32BE(4);
  const xFilesFactor = bytes.readFloatBE(8);
  const count = bytes.readUInt32BE(12);
  if (!method || !(xFilesFactor >= 0 && xFilesFactor <= 1) || count < 1 || count > MAX_ARCHIVES) {
    throw new Damage("it does not begin with a Whisper header");
  }
  if (bytes.length < headerBytes(count)) throw new Damage("its header is cut short");

  const archives: Archive[] = [];
  let end = headerBytes(count);
  for (let index = 0; index < count; index++) {
    const at = headerBytes(index);
    const archive = {
      offset: bytes.readUInt32BE(at),
      step: bytes.readUInt32BE(at + 4),
      points: bytes.readUInt32BE(at + 8),
    };
    const finer = archives.at(-1);
    if (archive.offset !== end || secondsOf(archive) === 0 || (finer && misfitOf(finer, archive))) {
      throw new Damage(`its header describes archive ${index} wrongly`);
    }
    archives.push(archive);
    end += archive.points * POINT_BYTES;
  }
  if (maxRetention !== secondsOf(archives.at(-1)!)) throw new Damage("its header disagrees with its archives");
  if (size < end) throw new Damage(`it has ${size} bytes, and its archives need ${end}`);
  return { method, maxRetention, xFilesFactor, archives };
}

/** Why Whisper does not let `coarser` follow `finer`. */
export function misfitOf(finer: Retention, coarser: Retention): string | undefined {
  if (coarser.step <= finer.step) return "each needs a step of its own";
  if (coarser.step % finer.step !== 0) return "the coarser step must be a multiple of the finer";
  if (secondsOf(coarser) <= secondsOf(finer)) return "the coarser must be kept longer than the finer";
  if (secondsOf(finer) < coarser.step) return "the finer must be kept for at least one step of the coarser";
  return undefined;
}
