// What a stop leaves of its open window, by the window's time T:
//   window-T          its samples, which the stop has also flushed. A start within the window goes on with them.
//   unsent-T-SECONDS  the same file, where the stop had no time for all of the flush. A later start makes up for that.
//   withheld-T        the points that sinks/withheld.ts has kept from some sinks.
import type { Aggregator } from "../aggregate/aggregator.js";
import { restoreSample, savedWindow, type SavedSample } from "../aggregate/saved.js";
import type { Window } from "../aggregate/window-clock.js";
import type { StateFolder } from "../base/files/state-folder.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { waitUntil } from "../base/wait.js";
import type { WithheldBatch } from "../sinks/withheld.js";

const windowFile = ({ time }: Window): string => `window-${time}`;
const unsentFile = ({ time, seconds }: Window): string => `unsent-${time}-${seconds}`;
const withheldFile = ({ time }: Window): string => `withheld-${time}`;

export class WindowFiles {
  /** The unsent or withheld file of the window that was taken up, which that window's flush outdates. */
  private resumed: string | undefined;
  /** Unsent files that have been flushed, with what that has withheld. They stay until the start can no longer fail. */
  private readonly madeUp = new Map<string, readonly WithheldBatch[]>();

  constructor(
    private readonly files: StateFolder,
    private readonly aggregator: Aggregator,
    private readonly telemetry: Telemetry,
  ) {}

  /**
   * `flush` gets each unsent window that has ended, and gives what it has withheld, unless a stop cuts it short. The
   * result says whether the open window goes on from a saved one.
   */
  async restore(open: Window, flush: (window: Window) => Promise<WithheldBatch[] | undefined>): Promise<boolean> {
    const names = await this.files.list();
    for (const name of names) {
      const [, time, seconds] = /^unsent-([\d.]+)-([\d.]+)$/.exec(name)?.map(Number) ?? [];
      if (time === undefined || seconds === undefined) continue;
      await this.files.remove(withheldFile({ time, seconds }));
      if (time === open.time) {
        this.resumed = name;
        continue;
      }
      await this.read(name);
      const withheld = await flush({ time, seconds });
      if (!withheld) return false;
      this.madeUp.set(name, withheld);
    }
    await this.removeWindowsBut(open);
    const saved = this.resumed ?? windowFile(open);
    await this.read(saved);
    return names.includes(saved);
  }

  /** What stops have withheld of windows that have ended since. It is removed first, so that it is never given twice. */
  async takeWithheld(open: Window): Promise<WithheldBatch[]> {
    const names = await this.files.list();
    const batches: WithheldBatch[] = [];
    const take = async (name: string, found: readonly WithheldBatch[]): Promise<void> => {
      if (await this.files.remove(name)) for (const batch of found) batches.push(batch);
    };
    for (const [name, found] of this.madeUp) await take(name, found);
    this.madeUp.clear();
    for (const name of names.filter((one) => /^withheld-[\d.]+$/.test(one))) {
      if (name === withheldFile(open) && names.includes(windowFile(open))) {
        this.resumed = name;
        continue;
      }
      const found: WithheldBatch[] = [];
      await this.files.read(name, (entry) => found.push(entry as WithheldBatch));
      await take(name, found);
    }
    return batches;
  }

  /** No sample may come while it runs. A disk that hangs is given up earlier than one that takes the entries. */
  saveWindow(window: Window, deadline: number): Promise<boolean> {
    this.aggregator.countTraffic();
    return this.writeBy(deadline, windowFile(window), savedWindow(this.aggregator));
  }

  saveWithheld(window: Window, batches: readonly WithheldBatch[], deadline: number): Promise<boolean> {
    return this.writeBy(deadline, withheldFile(window), batches);
  }

  markUnsent(window: Window): Promise<boolean> {
    return this.files.rename(windowFile(window), unsentFile(window));
  }

  /** Call it before a window's points go to every sink, or a newer file takes their place. */
  async forgetResumed(): Promise<void> {
    const { resumed } = this;
    this.resumed = undefined;
    if (resumed) await this.files.remove(resumed);
  }

  async forgetWindow(window: Window): Promise<void> {
    await this.files.remove(windowFile(window));
  }

  /** Whether they are on the disk. If they are not in time, they never will be. */
  private async writeBy(deadline: number, name: string, entries: Iterable<unknown>): Promise<boolean> {
    const patience = (deadline - performance.now()) / 2;
    const save = { progressAt: performance.now(), isGivenUp: false, isWritten: undefined as boolean | undefined };
    function* watched(): Generator {
      // What follows empties the window, and a part of it would be taken for the whole.
      for (const entry of entries) {
        if (save.isGivenUp) break;
        save.progressAt = performance.now();
        yield entry;
      }
      if (save.isGivenUp) throw new Error("the stop has no more time");
    }
    const writing = this.files.write(name, watched()).then((isWritten) => (save.isWritten = isWritten));
    const limit = (): number => Math.min(save.progressAt + patience, deadline);
    while (save.isWritten === undefined && performance.now() < limit()) await waitUntil(limit(), writing);
    save.isGivenUp = true;
    return save.isWritten === true;
  }

  private async removeWindowsBut(window: Window): Promise<void> {
    for (const name of await this.files.list()) {
      if (name.startsWith("window-") && name !== windowFile(window)) await this.files.remove(name);
    }
  }

  private read(name: string): Promise<void> {
    return this.files.read(name, (entry) => {
      if (restoreSample(this.aggregator, entry as SavedSample)) return;
      const describe = (): string => "A limit leaves no room for part of the window that was saved at the last stop";
      this.telemetry.drop({ stage: "checkpoint", reason: "no_room" }, describe);
    });
  }
}
