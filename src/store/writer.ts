import { existsSync, lstatSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { codeOf, messageOf } from "../base/errors.js";
import type { Point } from "../model/point.js";
import { Admission, type Watcher } from "./admission.js";
import { createFile, landsInside } from "./create.js";
import { Damage, secondsOf, type Header } from "./header.js";
import { canonical, fileOf, isAbsence, isTagged, readableFileOf } from "./layout.js";
import { placeOf } from "./name-filter.js";
import { Refusal, type LossReason, type Notice, type Outcome } from "./outcome.js";
import { choose, type Policy } from "./policy.js";
import { sweepSteps, type Swept } from "./sweep.js";
import { TagIndex, tagIndexFile } from "./tag-index.js";
import { WhisperFile, type Update } from "./whisper-file.js";

/** Allowed for a sender's clock, beyond the flush interval. A point from the future takes the slot of an old one. */
const SKEW_SECONDS = 3600;
const TOO_OLD = "is older than its longest retention";
/** Damaged files past this many are reported at the log's usual rate. */
const MAX_NAMED_AT_ONCE = 100;
/** Past this many, a damaged file is reported again and again, at the log's usual rate. */
const MAX_REMEMBERED_DAMAGE = 100_000;
/** Holds about 250,000 series. Each point of any other costs a few more system calls. */
const MAX_CACHE_BYTES = 64 << 20;
const CACHE_ENTRY_BYTES = 100;

const REASONS: Record<string, LossReason> = { ENOSPC: "disk_full", EDQUOT: "disk_full", ENAMETOOLONG: "bad_path" };

/** A string that was cut from a batch would keep the whole batch in memory. */
const detach = (text: string): string => Buffer.from(text).toString();
const entryBytes = (path: string, file: string): number => Buffer.byteLength(path + file) + CACHE_ENTRY_BYTES;

/** Writes points to a folder of Whisper files, as its only writer. Every call blocks. */
export class StoreWriter {
  /** The files that have been found in order, by path, which spares each later point the hash and the checks. */
  private readonly files = new Map<string, string>();
  private cacheBytes = 0;
  /** By a hash of their names. */
  private readonly damaged = new Set<number>();
  private readonly admission: Admission;
  /** Null when it cannot be read, and so must be left as it is. */
  private tagIndex: TagIndex | null | undefined;

  constructor(
    private readonly root: string,
    public policy: Policy,
    private readonly notify: (notice: Notice) => void,
    private readonly watcher?: Watcher,
  ) {
    this.admission = new Admission(root, () => this.openTagIndex(), watcher);
  }

  /** Counts the files ahead of the first new series, which would otherwise do so. */
  survey(): Generator<undefined, void> {
    return this.admission.survey();
  }

  /** What goes wrong with one series costs that series' points alone. */
  write(points: readonly Point[], now: number): Outcome {
    const outcome: Outcome = { written: points.length, found: [], losses: new Map() };
    const lose = (reason: LossReason, count: number, path: string, cause: string): void => {
      const loss = outcome.losses.get(reason) ?? { points: 0, path, cause };
      outcome.losses.set(reason, loss);
      loss.points += count;
      outcome.written -= count;
    };

    const bySeries = new Map<string, Update[]>();
    for (const { path, value, time } of points) {
      const update = [Math.floor(time), value] as const;
      const ahead = update[0] - now;
      if (ahead > this.policy.flushSeconds + SKEW_SECONDS) lose("too_new", 1, path, `is ${ahead} s ahead of the clock`);
      else if (!(update[0] > 0)) lose("too_old", 1, path, TOO_OLD);
      else if (!bySeries.get(path)?.push(update)) bySeries.set(path, [update]);
    }
    for (const [path, updates] of bySeries) {
      try {
        const refused = this.files.has(path) ? undefined : this.admission.refuseAtOnce(path, this.policy);
        if (refused) {
          lose(refused.reason, updates.length, path, refused.cause);
          continue;
        }
        this.watcher?.onStep();
        const tooOld = this.update(path, updates, now);
        const place = placeOf(path);
        if (this.admission.census?.names.set(place)) outcome.found.push(place);
        if (tooOld > 0) lose("too_old", tooOld, path, TOO_OLD);
      } catch (error) {
        const reason = error instanceof Refusal ? error.reason : (REASONS[codeOf(error) ?? ""] ?? "write_failed");
        lose(reason, updates.length, path, error instanceof Refusal ? error.message : `met ${messageOf(error)}`);
      }
    }
    return outcome;
  }

  *sweep(before: number): Generator<undefined, Swept> {
    const swept = yield* sweepSteps(this.root, before);
    if (swept.deleted > 0) {
      this.files.clear();
      this.cacheBytes = 0;
      const exists = (name: string | undefined): boolean => name !== undefined && existsSync(join(this.root, name));
      this.openTagIndex()?.keepOnly((path) => exists(fileOf(path)) || exists(readableFileOf(path)));
      yield* this.survey();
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
      if (this.damaged.size > 0) this.damaged.delete(placeOf(file));
      if (!known) this.remember(path, file);
      return tooOld;
    } catch (error) {
      const isDamage = error instanceof Damage || ["EISDIR", "ELOOP"].includes(codeOf(error) ?? "");
      if (!isDamage && !isAbsence(error)) throw error;
      // Someone has deleted or changed the file since it was last written.
      if (!this.files.delete(path)) throw isDamage ? this.refuseDamaged(file, error) : error;
      this.cacheBytes -= entryBytes(path, file);
      return this.update(path, updates, now);
    }
  }

  private remember(path: string, file: string): void {
    if (this.cacheBytes >= MAX_CACHE_BYTES) return;
    this.files.set(detach(path), detach(file));
    this.cacheBytes += entryBytes(path, file);
  }

  /** Finds or makes a series' file. */
  private provide(path: string, updates: readonly Update[], now: number): string {
    const name = fileOf(path);
    if (name === undefined) throw new Refusal("bad_path", "cannot name a file, or begins with the level _tagged");
    const readable = readableFileOf(path);
    const file = join(this.root, readable && existsSync(join(this.root, readable)) ? readable : name);
    if (!landsInside(this.root, file)) throw new Refusal("bad_path", "leads through a link out of the store");

    const stats = lstatSync(file, { throwIfNoEntry: false });
    const refused = stats ? undefined : this.admission.refuse(path, this.policy, () => existsSync(dirname(file)));
    if (refused) throw new Refusal(refused.reason, refused.cause);
    // A power cut can leave a new file empty, and then there is nothing in it to lose.
    if (!stats || (stats.isFile() && stats.size === 0)) this.create(path, file, updates, now);
    if (!stats) this.admission.census!.files++;
    if (isTagged(path)) this.openTagIndex()?.add(detach(canonical(path)));
    return file;
  }

  private create(path: string, file: string, updates: readonly Update[], now: number): void {
    const retentions = choose(this.policy.retentions, path);
    const downsampling = choose(this.policy.downsampling, path);
    if (updates.every(([time]) => now - time > secondsOf(retentions.at(-1)!))) throw new Refusal("too_old", TOO_OLD);
    createFile(this.root, file, retentions, downsampling, (folder) => {
      if (!isTagged(path)) this.admission.census?.addFolder(relative(this.root, folder));
    });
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
    if (!this.damaged.has(placeOf(file))) {
      if (this.damaged.size < MAX_REMEMBERED_DAMAGE) this.damaged.add(placeOf(file));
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
