import { forkName, type SavedScope, type SavedStep } from "./saved.js";
import type { Tenant } from "./tenant.js";

export type ScopePath = SavedScope["path"];

/** A step that has something to save. */
export interface Keeper {
  save(onlyAlerts: boolean): SavedStep | undefined;
}

/** A `by` step. */
type SaveForks = (path: ScopePath, onlyAlerts: boolean) => Iterable<SavedScope>;

const SHORT = 8;
const NOTHING: readonly SavedScope[] = [];

/** The life of one stream, or of one fork of it: what it saves, and what must be undone at its end. */
export class Scope {
  private endings: (() => void)[] | undefined;
  private keepers: Keeper[] | undefined;
  private forks: SaveForks[] | undefined;

  /** `saved` is its own state and that of its forks, with paths that start here. It is there only while steps start. */
  constructor(
    readonly tenant: Tenant,
    public saved = NOTHING,
    private readonly outer?: Scope,
    private readonly key?: unknown,
  ) {}

  /** The keys on the way to it, as one text. */
  get name(): string {
    return this.outer ? this.outer.nameOf([this.key]) : "";
  }

  nameOf(keys: readonly unknown[]): string {
    return this.name + forkName(keys);
  }

  /** Runs what starts the steps. */
  start<Entry>(startSteps: () => Entry): Entry {
    const entry = startSteps();
    this.saved = NOTHING;
    return entry;
  }

  savedFor(step: number): SavedStep | undefined {
    return this.saved.find(({ path }) => path.length === 0)?.steps.find((one) => one.step === step);
  }

  keep(keeper: Keeper): void {
    this.keepers = this.keepers?.concat(keeper) ?? [keeper];
  }

  keepForks(save: SaveForks): void {
    this.forks = this.forks?.concat(save) ?? [save];
  }

  /** No event may come until it has ended. */
  *save(path: ScopePath = [], onlyAlerts = false, seenAt = 0): Generator<SavedScope> {
    const steps: SavedStep[] = [];
    for (const keeper of this.keepers ?? []) {
      const saved = keeper.save(onlyAlerts);
      if (saved) steps.push(saved);
    }
    yield { path, time: seenAt, isDormant: onlyAlerts, steps };
    for (const save of this.forks ?? []) yield* save(path, onlyAlerts);
  }

  onEnd(undo: () => void): void {
    // A list that is pushed to keeps room for sixteen more, in each of many forks. A user's timers can make it long.
    if (this.endings && this.endings.length >= SHORT) this.endings.push(undo);
    else this.endings = this.endings?.concat(undo) ?? [undo];
  }

  end(): void {
    for (const undo of this.endings ?? []) undo();
    this.endings = this.keepers = this.forks = undefined;
  }
}
