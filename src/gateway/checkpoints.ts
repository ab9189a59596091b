import type { Aggregator } from "../aggregate/aggregator.js";
import { restoreGauge, savedGauges, type SavedGauge } from "../aggregate/saved.js";
import type { Saved } from "../base/files/saved.js";
import type { StateFolder } from "../base/files/state-folder.js";

/** An old baseline still gives a right rate, over a longer span, so saving a part may take only this share of the time. */
const SAVING_TIME_SHARE = 0.01;
/** A save that is as quick as this is mostly a wait for the disk, and is made at every flush. */
const QUICK_MILLISECONDS = 100;

/** What is saved with each flush, and so outlasts a `kill -9`: the gauges, and whatever parts have to save. */
export class Checkpoints {
  private saving: Promise<void> | undefined;
  private readonly progress = new WeakMap<Saved, { changes: number; nextAt: number }>();
  private areGaugesDue = false;

  constructor(
    private readonly files: StateFolder,
    private readonly aggregator: Aggregator,
    private readonly parts: () => readonly Saved[],
  ) {}

  get isSaving(): boolean {
    return this.saving !== undefined;
  }

  async restore(): Promise<void> {
    await this.files.read("gauges", (entry) => restoreGauge(this.aggregator, entry as SavedGauge));
    await this.restoreParts();
  }

  /** For parts that have not been restored yet, as when a reload turns a source on. */
  async restoreParts(): Promise<void> {
    for (const part of this.parts()) {
      if (this.progress.has(part)) continue;
      await this.files.read(part.file, (entry) => part.restore(entry));
      this.progress.set(part, { changes: part.changes(), nextAt: 0 });
    }
  }

  /** Call it when a window has closed. It skips what has not changed, and all while an earlier save runs. */
  saveChanges(): Promise<void> {
    this.areGaugesDue ||= this.aggregator.gauges.wereUsed;
    return (this.saving ??= this.saveDue(performance.now()).finally(() => (this.saving = undefined)));
  }

  /** For a stop, when no more samples come. */
  async saveAll(): Promise<void> {
    await this.saving;
    this.areGaugesDue = true;
    await this.saveDue(Infinity);
  }

  private async saveDue(now: number): Promise<void> {
    if (this.areGaugesDue) this.areGaugesDue = !(await this.files.write("gauges", savedGauges(this.aggregator)));
    for (const part of this.parts()) {
      const [last, changes, startedAt] = [this.progress.get(part), part.changes(), performance.now()];
      if (!last || changes === last.changes || now < last.nextAt) continue;
      if (!(await this.files.write(part.file, this.entriesOf(part)))) continue;
      const took = performance.now() - startedAt;
      this.progress.set(part, {
        changes,
        nextAt: took < QUICK_MILLISECONDS ? 0 : startedAt + took / SAVING_TIME_SHARE,
      });
    }
  }

  /** A source may close while its save waits for the disk, and the old file is then better than an empty one. */
  private *entriesOf(part: Saved): Generator {
    if (!this.parts().includes(part)) throw new Error("its source has closed");
    yield* part.entries();
  }
}
