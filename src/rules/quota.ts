import type { StreamEvent } from "../model/event.js";
import { Alarm, type Clock } from "./clock.js";
import type { Budget, BudgetName } from "./memory.js";

/** A limit that has refused nothing for this long counts as no longer reached. */
const CLEAR_SECONDS = 300;
const REASONS = { index: "index_memory", forks: "fork_memory", windows: "window_memory" };

/** What a quota needs of the streams. */
interface QuotaHost {
  readonly budgets: Readonly<Record<BudgetName, Budget>>;
  readonly live: { readonly clock: Clock };
  readonly now: number;
  readonly isTelling: boolean;
  drop(label: string, reason: string, explanation: string): void;
  tell(event: StreamEvent): void;
}

/** What one stream holds. Each has its own limits, so that it can mute no other, and reaching one is an event. */
export class Quota {
  forks = 0;
  dormantForks = 0;
  heldEvents = 0;
  indexed = 0;
  private readonly bytes = { index: 0, forks: 0, windows: 0 };
  /** When each limit last refused something. */
  private readonly reached = new Map<string, { reason: string; time: number }>();

  constructor(
    readonly stream: string,
    private readonly runtime: QuotaHost,
  ) {}

  /** False if there is no room for so many more bytes, and then the drop has been counted. Fewer are given back. */
  take(name: BudgetName, bytes: number, label: string): boolean {
    const budget = this.runtime.budgets[name];
    if (bytes > 0 && !budget.allows(bytes, this.bytes[name])) {
      this.refuse(label, REASONS[name], budget.complaint);
      return false;
    }
    this.giveBack(name, -bytes);
    return true;
  }

  giveBack(name: BudgetName, bytes: number): void {
    this.runtime.budgets[name].used -= bytes;
    this.bytes[name] -= bytes;
  }

  refuse(label: string, reason: string, explanation: string): void {
    const { runtime } = this;
    // The news of a limit may well meet that limit, and is no loss there.
    if (runtime.isTelling) return;
    const known = this.reached.get(reason);
    const time = runtime.live.clock.now;
    runtime.drop(label, reason, explanation);
    if (known) known.time = time;
    else {
      this.watch({ reason, time });
      this.tell(reason, "critical", `Events are dropped at ${label}: ${explanation}`);
    }
  }

  save(): Iterable<{ reason: string; time: number }> {
    return this.reached.values();
  }

  /** Gives the all-clear for a limit when it is due, also if the stream has been removed by then. */
  watch(limit: { reason: string; time: number }): void {
    const { reason } = limit;
    const alarm = new Alarm(this.runtime.live.clock, (now) => {
      if (limit.time + CLEAR_SECONDS > now) {
        alarm.set(limit.time + CLEAR_SECONDS);
        return;
      }
      this.reached.delete(reason);
      this.tell(reason, "ok", `Stream ${this.stream} has dropped nothing for ${CLEAR_SECONDS} s`);
    });
    this.reached.set(reason, limit);
    alarm.set(limit.time + CLEAR_SECONDS);
  }

  get isUnused(): boolean {
    return this.indexed === 0 && this.reached.size === 0;
  }

  private tell(limit: string, state: string, description: string): void {
    const { runtime, stream } = this;
    const attributes = { in: stream, limit };
    runtime.tell({ service: "statsgate.limit", state, description, time: runtime.now, tags: ["limit"], attributes });
  }
}
