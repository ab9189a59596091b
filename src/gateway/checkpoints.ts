import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Aggregator } from "../aggregate/aggregator.js";
import { restoreGauge, restoreSample, savedGauges, savedWindow } from "../aggregate/saved.js";
import type { SavedGauge, SavedSample } from "../aggregate/saved.js";
import type { Window } from "../aggregate/window-clock.js";
import { messageOf, OperatorError } from "../base/errors.js";
import { readCheckpoint, writeCheckpoint } from "../base/files/checkpoint-file.js";
import type { Saved } from "../base/files/saved.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { waitAtMost } from "../base/wait.js";
import { withheldFile, type WithheldBatch } from "./withheld.js";

/** Old state is still of use, as a baseline gives a right rate over a longer span, so a save takes only this share of the time. */
const SAVING_TIME_SHARE = 0.01;
/** A save that is as quick as this is mostly a wait for the disk, and is made at every flush. */
const QUICK_MILLISECONDS = 100;

/** What survives a restart beside the spools: gauges, a clean stop's open window, and what parts have to save. */
export class Checkpoints {
  private readonly folder: string;
  private saving: Promise<void> | undefined;
  private readonly progress = new WeakMap<Saved, { changes: number; nextAt: number }>();
  private areGaugesDue = false;
  /** The file of withheld points for the window that was taken up, which that window's flush outdates. */
  private resumed: string | undefined;

  constructor(
    dataDir: string,
    private readonly aggregator: Aggregator,
    private readonly parts: () => readonly Saved[],
    private readonly telemetry: Telemetry,
  ) {
    this.folder = join(dataDir, "state");
  }

  get isSaving(): boolean {
    return this.saving !== undefined;
  }

  /** A saved window is taken up only while it is still open. Otherwise the stop has written all of it. */
  async restore(window: Window): Promise<void> {
    await this.removeWindowsBut(window);
    const { aggregator } = this;
    await this.read("gauges", (entry) => restoreGauge(aggregator, entry as SavedGauge));
    await this.restoreParts();
    await this.read(windowFile(window), (entry) => {
      if (restoreSample(aggregator, entry as SavedSample)) return;
      const describe = (): string => "A limit leaves no room for part of the window that was saved at the last stop";
      this.telemetry.drop({ stage: "checkpoint", reason: "no_room" }, describe);
    });
  }

  /** For parts that have not been restored yet, as when a reload turns a source on. */
  async restoreParts(): Promise<void> {
    for (const part of this.parts()) {
      if (this.progress.has(part)) continue;
      await this.read(part.file, (entry) => part.restore(entry));
      this.progress.set(part, { changes: part.changes(), nextAt: 0 });
    }
  }

  /** What stops have withheld of windows that have ended since. It is removed first, so that it is never given twice. */
  async takeWithheld(window: Window): Promise<WithheldBatch[]> {
    const names = await readdir(this.folder).catch((): string[] => []);
    const batches: WithheldBatch[] = [];
    for (const name of names.filter((one) => /^withheld-[\d.]+$/.test(one)).sort()) {
      if (name === withheldFile(window) && names.includes(windowFile(window))) {
        this.resumed = name;
        continue;
      }
      const found: WithheldBatch[] = [];
      await this.read(name, (entry) => found.push(entry as WithheldBatch));
      if (await this.remove(name)) for (const batch of found) batches.push(batch);
    }
    return batches;
  }

  /** Whether they are on the disk. If they are not in time, they never will be. */
  async saveWithheld(window: Window, batches: readonly WithheldBatch[], milliseconds: number): Promise<boolean> {
    const timeUp = new AbortController();
    let isSaved = false;
    const saving = this.write(withheldFile(window), untilAborted(batches, timeUp.signal));
    await waitAtMost(
      milliseconds,
      saving.then((isWritten) => void (isSaved = isWritten)),
    );
    timeUp.abort(new Error("the stop has no more time"));
    return isSaved;
  }

  /** Call it before a window's points go to every sink. */
  async forgetWithheld(): Promise<void> {
    const { resumed } = this;
    this.resumed = undefined;
    if (resumed) await this.remove(resumed);
  }

  async forgetWindow(window: Window): Promise<void> {
    await this.remove(windowFile(window));
  }

  /** Call it when a window has closed. It skips what has not changed, and all while an earlier save runs. */
  async saveChanges(): Promise<void> {
    this.areGaugesDue ||= this.aggregator.gauges.wereUsed;
    this.saving ??= this.saveDue().finally(() => (this.saving = undefined));
    await Promise.all([this.saving, this.forgetWithheld()]);
  }

  /** For a stop, when no more samples come and before the last flush. It gives the window up if time runs out. */
  async saveAll(window: Window, milliseconds: number): Promise<{ isWindowSaved: boolean }> {
    const timeUp = new AbortController();
    const outcome = { isWindowSaved: false };
    await waitAtMost(milliseconds, this.saveLast(window, timeUp.signal, outcome));
    // The flush now empties the window, and a part of it would be taken for the whole.
    timeUp.abort(new Error("the stop has no more time"));
    return outcome;
  }

  private async saveLast(window: Window, timeUp: AbortSignal, outcome: { isWindowSaved: boolean }): Promise<void> {
    await this.saving;
    this.aggregator.countTraffic();
    outcome.isWindowSaved = await this.write(windowFile(window), untilAborted(savedWindow(this.aggregator), timeUp));
    await this.removeWindowsBut(window);
    this.areGaugesDue = true;
    await this.saveDue(Infinity);
  }

  private async saveDue(now = performance.now()): Promise<void> {
    if (this.areGaugesDue) this.areGaugesDue = !(await this.write("gauges", savedGauges(this.aggregator)));
    for (const part of this.parts()) {
      const [last, changes, startedAt] = [this.progress.get(part), part.changes(), performance.now()];
      if (!last || changes === last.changes || now < last.nextAt) continue;
      if (!(await this.write(part.file, part.entries()))) continue;
      const took = performance.now() - startedAt;
      this.progress.set(part, {
        changes,
        nextAt: took < QUICK_MILLISECONDS ? 0 : startedAt + took / SAVING_TIME_SHARE,
      });
    }
  }

  private async removeWindowsBut(window: Window): Promise<void> {
    const names = await readdir(this.folder).catch(() => []);
    const old = names.filter((name) => name.startsWith("window-") && name !== windowFile(window));
    await Promise.allSettled(old.map((name) => rm(join(this.folder, name))));
  }

  private async remove(name: string): Promise<boolean> {
    try {
      await rm(join(this.folder, name), { force: true });
      return true;
    } catch (error) {
      this.telemetry.warn("checkpoint", () => `Cannot remove ${join(this.folder, name)}: ${messageOf(error)}`, "error");
      return false;
    }
  }

  private async write(name: string, entries: Iterable<unknown>): Promise<boolean> {
    try {
      await writeCheckpoint(join(this.folder, name), entries);
      return true;
    } catch (error) {
      const describe = (): string =>
        `Cannot save ${join(this.folder, name)}, so a restart loses it: ${messageOf(error)}`;
      this.telemetry.warn("checkpoint", describe, "error");
      return false;
    }
  }

  private async read(name: string, restore: (entry: unknown) => void): Promise<void> {
    const path = join(this.folder, name);
    const drop = (cause: string, count: number): void =>
      this.telemetry.drop({ stage: "checkpoint", reason: "damaged" }, () => `${path} ${cause}`, count);
    try {
      const lost = await readCheckpoint(path, restore);
      if (lost > 0) drop(`is damaged, and at least ${lost} of its entries are lost`, lost);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      drop(`cannot be read: ${messageOf(error)}`, 1);
    }
  }
}

function windowFile({ time }: Window): string {
  return `window-${time}`;
}

function* untilAborted<Entry>(entries: Iterable<Entry>, signal: AbortSignal): Generator<Entry> {
  for (const entry of entries) {
    signal.throwIfAborted();
    yield entry;
  }
  signal.throwIfAborted();
}
