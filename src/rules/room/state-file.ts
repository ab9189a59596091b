// The file `state/streams`: all that the streams held at one time, and then a journal of what has come since. Each record
// (base/files/records.ts) holds one entry in V8's serialization format, which later versions of Node go on reading.
import { mkdir, open, readFile, rename, rm, type FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { deserialize, serialize } from "node:v8";
import { codeOf, messageOf } from "../../base/errors.js";
import { checkVersion, fileHeader, readRecords, recordHead } from "../../base/files/records.js";
import { waitAtMost, waitUntil } from "../../base/wait.js";
import type { Batch } from "../batch.js";
import type { RulesSettings } from "../config.js";
import type { Engine } from "../engine.js";
import type { Lesson } from "../phrasebook.js";
import type { Moment } from "../protocol.js";
import type { Reporter } from "../runtime.js";
import type { Piece } from "../saved.js";

/** A disk that takes longer over one thing holds no alert back. */
const PATIENCE_MILLISECONDS = 1000;
/** The streams start without their state rather than not at all. */
const MAX_LOAD_SECONDS = 20;
const MAX_WAITING_BYTES = 64 << 20;

/** The events of a batch from `from` up to `to`, as they came. The first after a save teaches all phrases. */
export interface Stretch {
  readonly batch: Batch;
  readonly stream: string | undefined;
  lesson: Lesson | undefined;
  from: number;
  to: number;
}

/** A `run` has the events that were run, if any, and says where the clocks stood after them. */
export type Entry =
  | Piece
  /** Stands before and after the pieces, so that damage to one of the two does no harm. */
  | {
      kind: "head";
      settings: Pick<RulesSettings, "rules" | "flushInterval" | "sinks" | "eventSinks">;
      suspended?: readonly string[];
      notices: number;
      moment: Moment;
    }
  | ({ kind: "run"; moment: Moment; clocks: Engine["clocks"] } & Partial<Stretch>)
  | { kind: "stored"; notices: number };

/** Writes in the background, in order. After a fault it takes no journal until the whole has been written again. */
export class StateFile {
  journalBytes = 0;
  private file: FileHandle | undefined;
  private queue = Promise.resolve();
  private waitingBytes = 0;
  private busySince = Infinity;
  private entries = 0;
  private takesJournal = false;

  constructor(
    private readonly path: string,
    private readonly reporter: Reporter,
  ) {}

  /** Throws only for the file of a later release. */
  *read(bytes: Buffer): Generator<undefined, Entry[]> {
    checkVersion(bytes, this.path);
    const entries: Entry[] = [];
    let [expected, last] = [0, -1];
    for (const { first, bytes: entry } of readRecords(bytes)) {
      const follows = last === first - 1;
      expected = first + 1;
      try {
        const read = deserialize(entry) as Entry;
        // The journal's entries build on each other, so it ends at the first that is missing.
        if (read.kind === "run" && !follows) continue;
        entries.push(read);
        if (follows || read.kind !== "stored") last = first;
      } catch {
        // It is counted with the damaged ones.
      }
      yield;
    }
    // A crash may cut the journal short, but not what stands before it.
    const lost = Math.max(expected - entries.length, entries.filter(({ kind }) => kind === "head").length < 2 ? 1 : 0);
    if (lost > 0) this.countDamage(`is damaged, and at least ${lost} of its entries are lost`, lost);
    return entries;
  }

  /** Undefined if there is nothing to read. */
  async load(): Promise<Buffer | undefined> {
    try {
      const bytes = await waitAtMost(1000 * MAX_LOAD_SECONDS, readFile(this.path));
      if (!bytes) throw new Error(`the disk did not give it in ${MAX_LOAD_SECONDS} s`);
      return bytes;
    } catch (error) {
      if (codeOf(error) !== "ENOENT") this.countDamage(`cannot be read: ${messageOf(error)}`, 1);
      return undefined;
    }
  }

  /** In place of `load`. */
  setAside(): void {
    const aside = `${this.path}.failed`;
    this.countDamage(`is set aside as ${aside}, since the streams keep failing to start from it`, 1);
    this.enqueue([], () => rename(this.path, aside).catch(() => undefined));
  }

  *replace(entries: Iterable<Entry>): Generator<undefined, void> {
    // What is appended meanwhile would take a number of the new file, and go to the old one.
    this.takesJournal = false;
    if (!this.hasRoom()) return;
    [this.entries, this.journalBytes] = [0, 0];
    const parts = [fileHeader("STRM")];
    for (const entry of entries) {
      parts.push(...this.encode(entry));
      yield;
    }
    this.takesJournal = true;
    this.enqueue(parts, async () => {
      const fresh = `${this.path}.new`;
      await this.closeFile();
      await mkdir(dirname(fresh), { recursive: true });
      try {
        const file = (this.file = await open(fresh, "w"));
        await writeAll(file, parts);
        await file.datasync();
        await rename(fresh, this.path);
      } catch (error) {
        await rm(fresh, { force: true });
        throw error;
      }
    });
  }

  append(entry: Entry): void {
    if (!(this.takesJournal &&= this.hasRoom())) return;
    const parts = this.encode(entry);
    this.journalBytes += sizeOf(parts);
    this.enqueue(parts, async () => this.file && writeAll(this.file, parts));
  }

  remove(): void {
    this.takesJournal = false;
    this.enqueue([], () => this.closeFile().then(() => rm(this.path, { force: true })));
  }

  /** Resolves when all so far would outlast a `kill -9`, or when that cannot be waited for. */
  written(): Promise<void> {
    return waitUntil(Math.min(this.busySince, performance.now()) + PATIENCE_MILLISECONDS, this.queue);
  }

  private hasRoom(): boolean {
    // A large state is over the limit by itself, so that counts only on a disk which does not keep up.
    const isSlow = performance.now() - this.busySince > PATIENCE_MILLISECONDS;
    if (this.waitingBytes < MAX_WAITING_BYTES || !isSlow) return true;
    this.complain("the disk does not keep up");
    return false;
  }

  private encode(entry: Entry): Buffer[] {
    const bytes = serialize(entry);
    return [recordHead({ first: this.entries++, count: 1, bytes }), bytes];
  }

  private enqueue(parts: readonly Buffer[], work: () => Promise<unknown>): void {
    const bytes = sizeOf(parts);
    this.waitingBytes += bytes;
    this.busySince = Math.min(this.busySince, performance.now());
    const queue = this.queue
      .then(work)
      .catch((error: unknown) => {
        this.complain(messageOf(error));
        return this.closeFile();
      })
      .then(() => {
        this.waitingBytes -= bytes;
        if (this.queue === queue) this.busySince = Infinity;
      });
    this.queue = queue;
  }

  private async closeFile(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    await file?.close().catch(() => undefined);
  }

  private complain(cause: string): void {
    const describe = (): string => `Cannot save ${this.path}, so a restart may repeat or miss alerts: ${cause}`;
    this.reporter.warn("checkpoint", describe, "error");
  }

  private countDamage(cause: string, count: number): void {
    this.reporter.drop({ stage: "checkpoint", reason: "damaged" }, () => `${this.path} ${cause}`, count);
  }
}

function sizeOf(parts: readonly Buffer[]): number {
  return parts.reduce((sum, { length }) => sum + length, 0);
}

async function writeAll(file: FileHandle, parts: Buffer[]): Promise<void> {
  if ((await file.writev(parts)).bytesWritten < sizeOf(parts)) throw new Error("no space is left for the whole write");
}
