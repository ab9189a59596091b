import { closeSync, constants, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { Damage, decodeHeader, MAX_HEADER_BYTES, POINT_BYTES, secondsOf, type Archive, type Header } from "./header.js";
import { rollUp } from "./methods.js";

/** A whole number of seconds since the epoch, and a value. */
export type Update = readonly [time: number, value: number];

export interface Fetched {
  readonly start: number;
  /** The time after the last value. */
  readonly end: number;
  readonly step: number;
  /** NaN where there is no value. Left out if there are more than were asked for. */
  readonly values: Float64Array | undefined;
  readonly aggregationMethod: string;
  readonly xFilesFactor: number;
}

/** A link could lead out of the folder, and a named pipe would block. */
const GUARDS = constants.O_NOFOLLOW | constants.O_NONBLOCK;

const POINTS_PER_READ = 10_000;
/** Shared by all files, since all work is synchronous. */
const scratch = Buffer.allocUnsafeSlow(POINTS_PER_READ * POINT_BYTES);
const scratchView = new DataView(scratch.buffer);

const floorTo = (time: number, step: number): number => time - (time % step);

/** One open Whisper file. Its methods block, and throw `Damage` or the system's error. */
export class WhisperFile {
  readonly header: Header;
  /** The time in each archive's first slot, from which all others are counted; 0 while the archive is empty. */
  private readonly bases = new Map<Archive, number>();

  static open<Result>(file: string, mode: "read" | "write", use: (file: WhisperFile) => Result): Result {
    const descriptor = openSync(file, GUARDS | (mode === "read" ? constants.O_RDONLY : constants.O_RDWR));
    try {
      return use(new WhisperFile(descriptor));
    } finally {
      closeSync(descriptor);
    }
  }

  private constructor(private readonly descriptor: number) {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new Damage("it is not a regular file");
    const length = readSync(descriptor, scratch, 0, MAX_HEADER_BYTES + POINT_BYTES, 0);
    this.header = decodeHeader(scratch.subarray(0, length), stats.size);
    const finest = this.header.archives[0]!;
    this.bases.set(finest, scratch.readUInt32BE(finest.offset));
  }

  /** As `whisper.fetch`: the steps after `from` up to `until`, from the finest archive that reaches back so far. */
  fetch(from: number, until: number, now: number, mostPoints = Infinity): Fetched | undefined {
    const { archives, maxRetention, method, xFilesFactor } = this.header;
    [from, until, now] = [Math.trunc(from), Math.trunc(until), Math.trunc(now)];
    const oldest = now - maxRetention;
    if (!(from <= until && from <= now && until >= oldest)) return undefined;
    from = Math.max(from, oldest);
    const archive = archives.find((candidate) => secondsOf(candidate) >= now - from)!;
    const { step } = archive;
    const after = (time: number): number => (Math.floor(time / step) + 1) * step;
    const start = after(from);
    const end = Math.max(after(Math.min(until, now)), start + step);
    const count = (end - start) / step;
    const values = count > mostPoints ? undefined : this.readValues(archive, start, new Float64Array(count));
    return { start, end, step, values, aggregationMethod: method, xFilesFactor };
  }

  /**
   * As `whisper.update_many`: each point goes to the finest archive that reaches back to it, and is rolled up from
   * there. Of two with the same time the later wins, as in Carbon. Gives the number that were too old for any archive.
   */
  update(updates: readonly Update[], now: number): number {
    let left = updates.toSorted(([a], [b]) => a - b);
    for (const [level, archive] of this.header.archives.entries()) {
      const first = left.findIndex(([time]) => now - time <= secondsOf(archive));
      if (first < 0) continue;
      this.updateArchive(level, left.slice(first));
      left = left.slice(0, first);
    }
    return left.length;
  }

  private updateArchive(level: number, updates: readonly Update[]): void {
    const { archives } = this.header;
    let finer = archives[level]!;
    for (const [time, value] of updates) this.put(finer, floorTo(time, finer.step), value);

    for (const coarser of archives.slice(level + 1)) {
      let isChanged = false;
      let done = -1;
      for (const [time] of updates) {
        const start = floorTo(time, coarser.step);
        if (start !== done && this.propagate(finer, coarser, start)) isChanged = true;
        done = start;
      }
      if (!isChanged) return;
      finer = coarser;
    }
  }

  /** False when too few of the finer points are known. */
  private propagate(finer: Archive, coarser: Archive, start: number): boolean {
    const slots = coarser.step / finer.step;
    const known = this.readValues(finer, start, new Array<number>(slots)).filter((value) => !Number.isNaN(value));
    if (known.length === 0 || known.length / slots < this.header.xFilesFactor) return false;
    this.put(coarser, start, rollUp(this.header.method, known, slots));
    return true;
  }

  /** Fills `values` from `start` on. A slot that holds another time is left from an earlier turn of the ring. */
  private readValues<Values extends Float64Array | number[]>(archive: Archive, start: number, values: Values): Values {
    if (this.baseOf(archive) === 0) return values.fill(NaN) as Values;
    const { step } = archive;
    for (let index = 0; index < values.length;) {
      const time = start + index * step;
      const slot = this.slotOf(archive, time);
      const length = Math.min(values.length - index, archive.points - slot, POINTS_PER_READ) * POINT_BYTES;
      this.read(length, archive.offset + slot * POINT_BYTES);
      // Counted in 32 bits with a sign, which V8 keeps in a register.
      for (let at = 0, wanted = time | 0; at < length; at += POINT_BYTES, wanted = (wanted + step) | 0) {
        values[index++] = scratchView.getInt32(at) === wanted && wanted !== 0 ? scratchView.getFloat64(at + 4) : NaN;
      }
    }
    return values;
  }

  private put(archive: Archive, time: number, value: number): void {
    if (this.baseOf(archive) === 0) this.bases.set(archive, time);
    const position = archive.offset + this.slotOf(archive, time) * POINT_BYTES;
    scratch.writeDoubleBE(value, scratch.writeUInt32BE(time));
    const written = writeSync(this.descriptor, scratch, 0, POINT_BYTES, position);
    if (written === POINT_BYTES) return;
    // The point reaches into a block that the disk has no room for. Its first part would read as a wrong value.
    writeSync(this.descriptor, Buffer.alloc(written), 0, written, position);
    throw Object.assign(new Error("ENOSPC: no space left on device, write"), { code: "ENOSPC" });
  }

  private slotOf(archive: Archive, time: number): number {
    const distance = Math.floor((time - this.baseOf(archive)) / archive.step) % archive.points;
    return distance < 0 ? distance + archive.points : distance;
  }

  private baseOf(archive: Archive): number {
    let base = this.bases.get(archive);
    if (base === undefined) {
      this.read(4, archive.offset);
      this.bases.set(archive, (base = scratch.readUInt32BE(0)));
    }
    return base;
  }

  private read(length: number, position: number): void {
    if (readSync(this.descriptor, scratch, 0, length, position) < length) throw new Damage("it was cut short");
  }
}
