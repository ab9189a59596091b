import { constants, renameSync } from "node:fs";
import { mkdir, open, rm, writeFile, type FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { fileHeader, readRecords, recordHead, type StoredRecord } from "../../base/files/records.js";
import { pooledCopy } from "../delivery/pool.js";
import { History } from "./history.js";
import { readPart } from "./read-part.js";
import { CURSOR_FILE, findSegments, orNothing, readCursor, segmentName, type Segment } from "./segments.js";

const MAX_SEGMENT_BYTES = 4 << 20;
/** The cap removes whole segments, so a small spool needs small ones. */
const MIN_SEGMENTS = 16;
/** Bounds how long points outstay `keep`, and so what a lost cursor sends again. */
const MAX_SEGMENT_MILLISECONDS = 300_000;
const SYNC_MILLISECONDS = 1000;

interface Active {
  readonly segment: Segment;
  readonly file: FileHandle;
  usableUntil: number;
}

/** One destination's points on disk. Its owner runs `append`, `trim` and `close` one at a time, and `read` beside them. */
export class Spool {
  readonly segments: Segment[];
  /** The cursor as it is on the disk. */
  cursor: number;
  readonly history: History;
  private active: Active | undefined;
  private lastRead: { segment: Segment; end: number; bytes: number } | undefined;
  private syncTimer: NodeJS.Timeout | undefined;

  constructor(
    public folder: string,
    public maxBytes: number,
    keepSeconds: number,
    private readonly onSyncFailure: (error: unknown) => void,
  ) {
    this.segments = findSegments(folder);
    this.cursor = readCursor(folder);
    this.history = new History(folder, keepSeconds, this.cursor === 0 && this.segments.length === 0);
  }

  get bytes(): number {
    return this.segments.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** The most that one `append` should be given. */
  get batchBytes(): number {
    return Math.min(MAX_SEGMENT_BYTES, this.maxBytes / MIN_SEGMENTS) / 2;
  }

  /** Adds records that follow each other. If it throws, none of them counts as stored. */
  async append(records: readonly StoredRecord[]): Promise<void> {
    const [{ first }, last] = [records[0]!, records.at(-1)!];
    if (this.active && !this.canContinue(this.active, first)) await this.seal();
    const pieces = records.flatMap((record) => [recordHead(record), record.bytes]);
    if (!this.active) pieces.unshift(fileHeader("SPOL"));
    const bytes = pieces.reduce((sum, piece) => sum + piece.length, 0);

    const { segment, file } = (this.active ??= await this.begin(first));
    try {
      if ((await file.writev(pieces)).bytesWritten < bytes) {
        throw Object.assign(new Error("no space is left for the whole write"), { code: "ENOSPC" });
      }
    } catch (error) {
      await file.truncate(segment.bytes).catch(() => undefined);
      await this.seal(() => undefined);
      if (segment.bytes === 0) await this.remove(segment);
      throw error;
    }
    if (segment.bytes === 0) this.segments.push(segment);
    segment.end = last.first + last.count;
    segment.bytes += bytes;
    this.syncTimer ??= setTimeout(() => {
      this.syncTimer = undefined;
      if (this.active) this.sync(this.active).catch(this.onSyncFailure);
    }, SYNC_MILLISECONDS);
  }

  /** The whole records of a segment, from a number on, as far as it has been written when this is called. */
  async read(segment: Segment, from: number): Promise<StoredRecord[]> {
    const { end, bytes } = segment;
    const { lastRead } = this;
    // A reader that follows a growing segment need not check its beginning again each time.
    const offset = lastRead?.segment === segment && lastRead.end <= from ? lastRead.bytes : 0;
    const records = await readPart(join(this.folder, segmentName(segment)), offset, (part) =>
      [...readRecords(part)]
        .filter(({ first }) => first >= from && first < end)
        .map((record) => ({ ...record, bytes: pooledCopy(record.bytes, record.bytes.length) })),
    );
    this.lastRead = { segment, end, bytes };
    return records;
  }

  /** The records from a number on that are here when this is called. A segment that goes meanwhile is left out. */
  readFrom(first: number): AsyncIterable<StoredRecord> {
    const segments = this.segments.filter(({ end }) => end > first).map((segment) => ({ ...segment }));
    const read = (segment: Segment): Promise<StoredRecord[]> =>
      this.read(segment, first).catch((error: unknown) => {
        if (codeOf(error) === "ENOENT") return [];
        throw error;
      });
    return (async function* () {
      for (const segment of segments) yield* await read(segment);
    })();
  }

  /** The first of the points that were sent since a time and are still here. Infinity if there is none. */
  firstSentSince(time: number): number {
    return Math.max(this.history.firstSince(time), this.segments[0]?.first ?? Infinity);
  }

  /**
   * Stores the cursor, and removes the segments before it that are past the cap or no longer kept. A replay can move the
   * cursor back at any time, so it is asked for anew at each step.
   */
  async trim(confirmed: () => number, sparesKept: boolean): Promise<void> {
    const isOver = (): boolean => this.bytes > this.maxBytes;
    const firstKept = this.history.expire(this.segments[0]?.first ?? 0);
    const isNeeded = ({ end }: Segment): boolean => end > confirmed() || (sparesKept && end > firstKept && !isOver());
    // The open segment is spared while nothing presses, or a quiet gateway would make a file per receipt.
    const isSpared = (segment: Segment): boolean => segment === this.active?.segment && !isOver();
    for (let oldest; (oldest = this.segments[0]) && !isNeeded(oldest) && !isSpared(oldest);) {
      await (oldest === this.active?.segment ? this.seal() : this.remove(this.segments.shift()!));
    }
    const cursor = confirmed();
    if (cursor === this.cursor) return;
    const record = { first: cursor, count: 0, bytes: Buffer.alloc(0) };
    await mkdir(this.folder, { recursive: true });
    // Written over in place, which works on a full disk too. Its size never changes, and it has a checksum.
    const content = Buffer.concat([fileHeader("CURS"), recordHead(record)]);
    await writeFile(join(this.folder, CURSOR_FILE), content, { flag: constants.O_WRONLY | constants.O_CREAT });
    this.cursor = cursor;
  }

  /** Where the points must begin for the spool to be within its cap. */
  firstWithinCap(): number {
    let excess = this.bytes - this.maxBytes;
    return excess > 0 ? this.segments.find(({ bytes }) => (excess -= bytes) <= 0)!.end : 0;
  }

  moveTo(folder: string): void {
    orNothing(() => renameSync(this.folder, folder));
    this.folder = folder;
  }

  /** Ends the open segment. A later `append` begins another. */
  async seal(onFailure = this.onSyncFailure): Promise<void> {
    const { active } = this;
    clearTimeout(this.syncTimer);
    this.active = this.syncTimer = undefined;
    await active?.file.datasync().catch(onFailure);
    await active?.file.close().catch(onFailure);
  }

  private async sync(active: Active): Promise<void> {
    const [{ nlink }] = await Promise.all([active.file.stat(), active.file.datasync()]);
    if (nlink > 0 || active !== this.active) return;
    // Writes to a deleted file succeed, and are lost all the same.
    active.usableUntil = 0;
    throw new Error(`${join(this.folder, segmentName(active.segment))} has been deleted`);
  }

  private canContinue({ segment, usableUntil }: Active, first: number): boolean {
    return performance.now() < usableUntil && segment.end === first && segment.bytes < 2 * this.batchBytes;
  }

  private async begin(first: number): Promise<Active> {
    // A run that was killed may have left an empty segment of this number.
    if (this.segments.at(-1)?.first === first) this.segments.pop();
    const segment = { first, end: first, bytes: 0 };
    await mkdir(this.folder, { recursive: true });
    return {
      segment,
      file: await open(join(this.folder, segmentName(segment)), "w"),
      usableUntil: performance.now() + MAX_SEGMENT_MILLISECONDS,
    };
  }

  private remove(segment: Segment): Promise<void> {
    return rm(join(this.folder, segmentName(segment)), { force: true });
  }
}
