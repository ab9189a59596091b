import type { Window } from "../aggregate/window-clock.js";
import type { StateFolder } from "../base/files/state-folder.js";

const FILE = "coverage";
/** The share of a window that was taken up again for which the gateway may have been away. */
const MAX_AWAY = 0.1;
/** An ordinary restart. Keeping its window out would lose the alerts of all that came before and after it. */
const QUICK_SECONDS = 3;
/** Passed sockets keep what comes meanwhile, but not without limit. */
const MAX_AWAY_WITH_PASSED_SOCKETS = 0.5;

/** The window that the last stop saved, and for how many of its seconds any gateway has listened. */
type SavedCoverage = [time: number, seconds: number, heardSeconds: number];

/** Knows how much of a window the gateway was there for, across restarts. */
export class Coverage {
  private resumed: SavedCoverage | undefined;
  /** When the listeners opened, in seconds since the epoch. */
  private since = -Infinity;
  private isFirstStart = true;
  private maxAway = MAX_AWAY;

  constructor(private readonly files: StateFolder) {}

  /** `hasSamples` says that the open window goes on from what a stop saved. */
  async restore(hasSamples: boolean): Promise<void> {
    // Earlier versions left no file of this kind, but gauges.
    this.isFirstStart = !(await this.files.list()).some((name) => name === FILE || name === "gauges");
    if (hasSamples) await this.files.read(FILE, (entry) => (this.resumed = entry as SavedCoverage));
  }

  /** The first start leaves a mark at once, so that the next one is known for a restart even after `kill -9`. */
  async start(hasPassedSockets: boolean): Promise<void> {
    if (hasPassedSockets) this.maxAway = MAX_AWAY_WITH_PASSED_SOCKETS;
    this.since = Date.now() / 1000;
    if (this.isFirstStart) await this.files.write(FILE, []);
  }

  /** On the first start in a data folder nothing has been missed, since nobody could send. */
  isWhole(window: Window): boolean {
    if (this.isFirstStart) return true;
    const heard = this.heardBeforeStart(window);
    const away = this.since - (window.time - window.seconds) - (heard ?? 0);
    const mostAway = Math.max(this.maxAway * window.seconds, Math.min(QUICK_SECONDS, window.seconds / 2));
    return away <= (heard === undefined ? 0 : mostAway);
  }

  /** For a stop that has saved the samples of this window, having listened until `until`. */
  async save(window: Window, until: number): Promise<void> {
    const { time, seconds } = window;
    const heard = this.heardBeforeStart(window);
    const from = this.isFirstStart ? time - seconds : Math.max(this.since, time - seconds);
    const entry: SavedCoverage = [time, seconds, (heard ?? 0) + Math.max(until - from, 0)];
    // A window that began without its samples stays partial, however often it is taken up.
    await this.files.write(FILE, heard !== undefined || this.isWhole(window) ? [entry] : []);
  }

  private heardBeforeStart({ time, seconds }: Window): number | undefined {
    const [savedTime, savedSeconds, heard] = this.resumed ?? [];
    return savedTime === time && savedSeconds === seconds ? heard : undefined;
  }
}
