import { existsSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf } from "../base/errors.js";
import { createFile, landsInside } from "./create.js";
import { FileCount } from "./file-count.js";
import { Damage, secondsOf, type Header } from "./header.js";
import { canonical, fileOf, isAbsence, isTagged, readableFileOf } from "./layout.js";
import { Refusal, type LossReason, type Notice, type Outcome } from "./outcome.js";
import { choose, type Policy } from "./policy.js";
import { sweepSteps, type Swept } from "./sweep.js";
import { TagIndex, tagIndexFile } from "./tag-index.js";
import { WhisperFile, type Update } from "./whisper-file.js";

/** Points as columns, which are quick to post to a thread. */
export interface Batch {
  readonly paths: string[];
  readonly values: number[];
  readonly times: number[];
}

/** Allowed for a sender's clock, beyond the flush interval. A point from the future takes the slot of an old one. */
const SKEW_SECONDS = 3600;
const TOO_OLD = "is older than its longest retention";
/** Damaged files past this many are reported at the log's usual rate. */
const MAX_NAMED_AT_ONCE = 100;

const REASONS: Record<string, LossReason> = { ENOSPC: "disk_full", EDQUOT: "disk_full", ENAMETOOLONG: "bad_path" };

/** Writes points to a folder of Whisper files, as its only writer. Every call blocks. */
export class StoreWriter {
  /** The files that have been found in order, by path, which spares each later point the hash and the checks. */
  private readonly files = new Map<string, string>();
  private readonly damaged = new Set<string>();
  private readonly count: FileCount;
  /** Null when it cannot be read, and so must be left as it is. */
  private tagIndex: TagIndex | null | undefined;

  constructor(
    private readonly root: string,
    public policy: Policy,
    private readonly notify: (notice: Notice) => void,
  ) {
    this.count = new FileCount(root);
  }

  /** What goes wrong with one series costs that series' points alone. */
  write({ paths, values, times }: Batch, now: number): Outcome {
    const outcome: Outcome = { written: paths.length, losses: new Map() };
    const lose = (reason: LossReason, points: number, path: string, cause: string): void => {
      const loss = outcome.losses.get(reason) ?? { points: 0, path, cause };
      outcome.losses.set(reason, loss);
      loss.points += points;
      outcome.written -= points;
    };

    const bySeries = new Map<string, Update[]>();
    for (const [index, path] of paths.entries()) {
      const update = [Math.floor(times[index]!), values[index]!] as const;
      const ahead = update[0] - now;
      if (ahead > this.policy.flushSeconds + SKEW_SECONDS) lose("too_new", 1, path, `is ${ahead} s ahead of the clock`);
      else if (!(update[0] > 0)) lose("too_old", 1, path, TOO_OLD);
      else if (!bySeries.get(path)?.push(update)) bySeries.set(path, [update]);
    }
    for (const [path, updates] of bySeries) {
      try {
        const tooOld = this.update(path, updates, now);
        if (tooOld > 0) lose("too_old", tooOld, path, TOO_OLD);
      } catch (error) {
        const reason = error instanceof Refusal ? error.reason : (REASONS[codeOf(error) ?? ""] ?? "write_failed");
        lose(reason, updates.length, path, error instanceof Refusal ? error.message : `met ${messageOf(error)}`);
      }
    }
    return outcome;
  }

  *sweep(before: number): Generator<undefined, Swept> {
    const swept = yield* sweepSteps(this.root, before, () => this.count.add(-1));
    if (swept.deleted > 0) {
      this.files.clear();
      const exists = (name: string | undefined): boolean => name !== undefined && existsSync(join(this.root, name));
      this.openTagIndex()?.keepOnly((path) => exists(fileOf(path)) || exists(readableFileOf(path)));
    }
    return swept;
  }

  private update(path: string, updates: readonly Update[], now: number): number {
    const known = this.files.get(path);
    const file = known ?? this.provide(path, updates, now);
    try {
      const tooOld = WhisperFile.open(file, "write", (whisper) => {
        if (!known) this.warnIfCoarse(file, whisper.header);
        return whisper.update(updates, now);
      });
      if (this.damaged.size > 0) this.damaged.delete(file);
      if (!known) this.files.set(path, file);
      return tooOld;
    } catch (error) {
      const isDamage = error instanceof Damage || ["EISDIR", "ELOOP"].includes(codeOf(error) ?? "");
      if (!isDamage && !isAbsence(error)) throw error;
      // Someone has deleted or changed the file since it was last written.
      if (this.files.delete(path)) return this.update(path, updates, now);
      throw isDamage ? this.refuseDamaged(file, error) : error;
    }
  }

  /** Finds or makes a series' file. */
  private provide(path: string, updates: readonly Update[], now: number): string {
    const name = fileOf(path);
    if (name === undefined) throw new Refusal("bad_path", "cannot name a file, or begins with the level _tagged");
    const readable = readableFileOf(path);
    const file = join(this.root, readable && existsSync(join(this.root, readable)) ? readable : name);
    if (!landsInside(this.root, file)) throw new Refusal("bad_path", "leads through a link out of the store");

    const stats = lstatSync(file, { throwIfNoEntry: false });
    if (!stats && !this.count.isBelow(this.policy.maxFiles)) {
      throw new Refusal("file_limit", `is new, and the store is at its maxFiles of ${this.policy.maxFiles}`);
    }
    // A power cut can leave a new file empty, and then there is nothing in it to lose.
    if (!stats || (stats.isFile() && stats.size === 0)) this.create(path, file, updates, now);
    if (!stats) this.count.add(1);
    if (isTagged(path)) this.openTagIndex()?.add(canonical(path));
    return file;
  }

  private create(path: string, file: string, updates: readonly Update[], now: number): void {
    const retentions = choose(this.policy.retentions, path);
    const downsampling = choose(this.policy.downsampling, path);
    if (updates.every(([time]) => now - time > secondsOf(retentions.at(-1)!))) throw new Refusal("too_old", TOO_OLD);
    createFile(this.root, file, retentions, downsampling);
  }

  /** Also for a file that was made under a longer flush interval. */
  private warnIfCoarse(file: string, { method, archives }: Header): void {
    const { step } = archives[0]!;
    if (method !== "sum" || step <= Math.ceil(this.policy.flushSeconds)) return;
    const remedy = "a file's retentions must start at flushInterval, and it keeps those that it was made with";
    const message = `${file} keeps only the last flush of every ${step} s: ${remedy}`;
    this.notify({ level: "warn", topic: "coarse", message });
  }

  private refuseDamaged(file: string, error: unknown): Refusal {
    if (!this.damaged.has(file)) {
      this.damaged.add(file);
      const cause = error instanceof Damage ? error.message : "it is not a regular file";
      const message = `${file} is damaged: ${cause}. Its series is not stored until the file is restored or deleted`;
      this.notify({ level: "error", message, ...(this.damaged.size > MAX_NAMED_AT_ONCE && { topic: "damaged" }) });
    }
    return new Refusal("damaged_file", "has a damaged file");
  }

  private openTagIndex(): TagIndex | null {
    try {
      if (this.tagIndex === undefined) this.tagIndex = new TagIndex(this.root);
    } catch (error) {
      this.tagIndex = null;
      const advice = "Tagged series are stored but not listed; delete it and restart to list them as they are written";
      this.notify({
        level: "error",
        message: `Cannot read ${tagIndexFile(this.root)}: ${messageOf(error)}. ${advice}`,
      });
    }
    return this.tagIndex;
  }
}
