// When each stretch of a spool was sent, so that delivered points can be kept for a time and found again by it.
import { readFileSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { checkVersion, fileHeader, readRecords, recordHead } from "../../base/files/records.js";
import { orNothing } from "./segments.js";

const HISTORY_FILE = "history";
const MAX_MARKS = 1000;
/** A longer pause in sending counts as this long, so that what Carbon lost in a crash is still kept when it is back. */
const LONGEST_GAP_SECONDS = 60;
const SAVE_EVERY_MILLISECONDS = 5000;

/** What was sent from `time` on, for up to one step, began at the point `first`. */
type Mark = [time: number, first: number];

interface Saved {
  readonly beganAt: number;
  readonly marks: Mark[];
}

/** Times are seconds since the epoch. */
export class History {
  /** The spool holds no point from before this, as when its server was added later. */
  private began: number;
  private readonly marks: Mark[];
  private hasChanged: boolean;
  private savedAt = -Infinity;

  /** Without a readable file, nothing that was delivered is known, and so nothing is kept. */
  constructor(
    folder: string,
    public keepSeconds: number,
    isNewSpool: boolean,
  ) {
    const path = join(folder, HISTORY_FILE);
    const file = orNothing(() => readFileSync(path)) ?? Buffer.alloc(0);
    checkVersion(file, path);
    const [record] = readRecords(file);
    const saved = record && (JSON.parse(record.bytes.toString()) as Saved);
    this.began = saved?.beganAt ?? (isNewSpool ? Date.now() / 1000 : 0);
    this.marks = saved?.marks ?? [];
    this.hasChanged = !saved && isNewSpool;
  }

  get beganAt(): number {
    return this.began;
  }

  set beganAt(time: number) {
    this.began = time;
    this.hasChanged = true;
  }

  /** When the oldest point that is kept was sent. */
  get keptSince(): number | undefined {
    return this.marks[0]?.[0];
  }

  noteSent(first: number): void {
    if (this.keepSeconds === 0) return;
    const [now, last] = [Date.now() / 1000, this.marks.at(-1)];
    if (last && Math.abs(now - last[0]) < this.step) last[1] = Math.min(last[1], first);
    else this.marks.push([now, first]);
    this.hasChanged = true;
  }

  /** For a gap that ends at the point `first`. A replay across it would bring old values back without the newer ones. */
  forgetBefore(first: number): void {
    const kept = this.marks.filter((mark) => mark[1] >= first);
    this.hasChanged ||= kept.length < this.marks.length;
    this.marks.splice(0, Infinity, ...kept);
  }

  /** The first of the points that were sent since a time. Infinity if there is none. */
  firstSince(time: number): number {
    const { step } = this;
    return this.marks.reduce((least, [at, first]) => (at + step > time ? Math.min(least, first) : least), Infinity);
  }

  /** Forgets what is older than `keepSeconds` or lies before the point `first`, and gives the first point to keep. */
  expire(first: number): number {
    const { marks, step, keepSeconds } = this;
    let from = keepSeconds === 0 ? marks.length : Math.max(marks.length - 1, 0);
    for (let age = 0; from > 0 && age < keepSeconds; from--) {
      age += Math.min(Math.abs(marks[from]![0] - marks[from - 1]![0]), Math.max(LONGEST_GAP_SECONDS, 2 * step));
    }
    while ((marks[from + 1]?.[1] ?? Infinity) <= first) from++;
    marks.splice(0, from);
    return this.firstSince(-Infinity);
  }

  /** A failure is left for the next write of points to report, and costs only a replay after a restart. */
  async save(folder: string, isLastChance: boolean): Promise<void> {
    if (!this.hasChanged || (!isLastChance && performance.now() - this.savedAt < SAVE_EVERY_MILLISECONDS)) return;
    [this.hasChanged, this.savedAt] = [false, performance.now()];
    const saved: Saved = { beganAt: this.began, marks: this.marks };
    const record = { first: 0, count: 1, bytes: Buffer.from(JSON.stringify(saved)) };
    const path = join(folder, HISTORY_FILE);
    try {
      await writeFile(`${path}.new`, Buffer.concat([fileHeader("HIST"), recordHead(record), record.bytes]));
      await rename(`${path}.new`, path);
    } catch {
      this.hasChanged = true;
    }
  }

  private get step(): number {
    return Math.max(1, this.keepSeconds / MAX_MARKS);
  }
}
