import type { StreamEvent } from "../model/event.js";
import { Alarm, JUST_AFTER, type Clock } from "./clock.js";
import type { RulesConfig } from "./config.js";
import { Budget, bytesOf, bytesOfText } from "./memory.js";

export const INDEX_CHANNEL = "index";
/** An entry, its alarm and its place in the map. */
const ENTRY_BYTES = 320;

interface Entry {
  event: StreamEvent;
  bytes: number;
  readonly alarm: Alarm;
}

/** What the index needs of the streams. */
interface Around {
  readonly clock: Clock;
  readonly config: RulesConfig;
  readonly defaultTtl: number;
  publish(channel: string, event: StreamEvent): void;
  reinject(label: string, event: StreamEvent): void;
  drop(label: string, reason: string, explanation: string): void;
}

/** The latest event for each key, until its ttl runs out. It then goes through the streams again, as `expired`. */
export class EventIndex {
  readonly budget = new Budget("index");
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly around: Around) {}

  get size(): number {
    return this.entries.size;
  }

  /** The index may change while this is walked. */
  *events(): Generator<StreamEvent> {
    for (const { event } of this.entries.values()) yield event;
  }

  put(label: string, key: string, event: StreamEvent): void {
    const { around, entries, budget } = this;
    let entry = entries.get(key);
    if (entry && event.time < entry.event.time) return;
    if (event.state === "expired") {
      if (entry) this.remove(key, entry, event);
      return;
    }
    if (!entry && entries.size >= around.config.maxIndexEvents) {
      around.drop(label, "index_limit", "rules.maxIndexEvents is reached");
      return;
    }
    const bytes = ENTRY_BYTES + bytesOfText(key) + bytesOf(event);
    if (!budget.take(bytes - (entry?.bytes ?? 0))) {
      around.drop(label, "index_memory", budget.complaint);
      // The sender is not silent, so the event that stays must not expire as if it were.
      entry?.alarm.set(this.endOf(event) + JUST_AFTER);
      return;
    }
    if (!entry) entries.set(key, (entry = { event, bytes, alarm: this.alarmFor(key) }));
    entry.event = event;
    entry.bytes = bytes;
    entry.alarm.set(this.endOf(event) + JUST_AFTER);
    around.publish(INDEX_CHANNEL, event);
  }

  private endOf({ time, ttl }: StreamEvent): number {
    return time + (ttl ?? this.around.defaultTtl);
  }

  private alarmFor(key: string): Alarm {
    return new Alarm(this.around.clock, () => this.expire(key));
  }

  private expire(key: string): void {
    const entry = this.entries.get(key)!;
    // Without its metric, which an output would otherwise write to Graphite as a new measurement.
    const time = Math.max(this.endOf(entry.event), Math.floor(this.around.clock.now));
    const expired = { ...entry.event, state: "expired", metric: undefined, time };
    this.remove(key, entry, expired);
    this.around.reinject("the index", expired);
  }

  private remove(key: string, { alarm, bytes }: Entry, expired: StreamEvent): void {
    alarm.cancel();
    this.entries.delete(key);
    this.budget.take(-bytes);
    this.around.publish(INDEX_CHANNEL, expired);
  }
}
