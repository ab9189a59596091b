import type { StreamEvent } from "../model/event.js";
import { bytesOf, bytesOfText } from "./memory.js";
import type { Runtime } from "./runtime.js";
import type { Fired } from "./saved.js";

/** For each stream. Past it, the oldest are forgotten, and so not withdrawn. */
const MAX_BYTES = 32 << 20;
const ALERT_BYTES = 400;

const keyOf = ({ sink, event }: Fired): string => JSON.stringify([sink, event.host, event.service]);
const sizeOf = ({ fork, event }: Fired): number => ALERT_BYTES + bytesOfText(fork) + 2 * bytesOf(event);

/** The alerts that a stream has fired and not resolved: its latest notices with a state other than `ok`. */
export class Firing {
  private readonly byFork = new Map<string, Map<string, Fired>>();
  private bytes = 0;

  constructor(
    private readonly stream: string,
    private readonly runtime: Runtime,
  ) {}

  note(alert: Fired): void {
    const { state } = alert.event;
    if (state === undefined || (state === "ok" && !this.byFork.has(alert.fork))) return;
    const key = keyOf(alert);
    this.forget(alert.fork, key);
    if (state === "ok") return;
    this.byFork.set(alert.fork, (this.byFork.get(alert.fork) ?? new Map<string, Fired>()).set(key, alert));
    if ((this.bytes += sizeOf(alert)) <= MAX_BYTES) return;
    // Many at once, since a map is slow to find its first entry behind many that were deleted.
    for (const oldest of this.all()) {
      if (this.bytes <= 0.9 * MAX_BYTES) return;
      this.forget(oldest.fork, keyOf(oldest));
    }
  }

  *all(): Generator<Fired> {
    for (const alerts of this.byFork.values()) yield* alerts.values();
  }

  /** For `count` steps that can no longer resolve their alerts. Forks in other branches may have the same name. */
  withdrawFork(fork: string, why: string, first: number, count: number): void {
    for (const [key, alert] of this.byFork.get(fork) ?? []) {
      const step = alert.steps.at(-1)!;
      if (step < first || step >= first + count) continue;
      this.forget(fork, key);
      withdraw(this.runtime, this.stream, alert, why);
    }
  }

  private forget(fork: string, key: string): void {
    const alerts = this.byFork.get(fork);
    const old = alerts?.get(key);
    if (!old) return;
    this.bytes -= sizeOf(old);
    alerts!.delete(key);
    if (alerts!.size === 0) this.byFork.delete(fork);
  }
}

export function withdraw(runtime: Runtime, stream: string, { sink, event }: Fired, why: string): void {
  // PagerDuty's templates commonly take their action from this attribute.
  const attributes = event.attributes?.action === "trigger" ? { ...event.attributes, action: "resolve" } : undefined;
  const resolved: StreamEvent = {
    ...event,
    ...{ state: "ok", description: `Withdrawn, since ${why}`, time: Math.max(runtime.now, event.time) },
    attributes: attributes ?? event.attributes,
  };
  runtime.notify(sink, { stream, events: [resolved], isList: false, isWithdrawal: true });
}
