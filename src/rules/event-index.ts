import type { StreamEvent } from "../model/event.js";
import type { Condition } from "./channels.js";
import { Alarm } from "./clock.js";
import type { Runtime } from "./runtime.js";

export const INDEX_CHANNEL = "index";
/** An event holds through the last instant of its ttl, so that one which comes each ttl exactly never expires. */
const JUST_AFTER = 1e-6;

interface Entry {
  event: StreamEvent;
  readonly alarm: Alarm;
}

/** The latest event for each key, until its ttl runs out. It then goes through the streams again, as `expired`. */
export class EventIndex {
  private readonly entries = new Map<string, Entry>();

  constructor(private readonly runtime: Runtime) {}

  get size(): number {
    return this.entries.size;
  }

  query(condition: Condition): StreamEvent[] {
    return Array.from(this.entries.values(), ({ event }) => event).filter((event) => condition(event));
  }

  put(label: string, key: string, event: StreamEvent): void {
    const { runtime, entries } = this;
    let entry = entries.get(key);
    if (entry && event.time < entry.event.time) return;
    if (event.state === "expired") {
      entry?.alarm.cancel();
      if (entries.delete(key)) runtime.channels.publish(INDEX_CHANNEL, event);
      return;
    }
    if (!entry && entries.size >= runtime.config.maxIndexEvents) {
      runtime.drop(label, "index_limit", "rules.maxIndexEvents is reached");
      return;
    }
    if (entry) entry.event = event;
    else entries.set(key, (entry = { event, alarm: new Alarm(runtime.clock, () => this.expire(key)) }));
    entry.alarm.set(this.endOf(event) + JUST_AFTER);
    runtime.channels.publish(INDEX_CHANNEL, event);
  }

  private endOf({ time, ttl }: StreamEvent): number {
    return time + (ttl ?? this.runtime.defaultTtl);
  }

  private expire(key: string): void {
    const { runtime, entries } = this;
    const { event } = entries.get(key)!;
    entries.delete(key);
    // Without its metric, which an output would otherwise write to Graphite as a new measurement.
    const time = Math.max(this.endOf(event), Math.floor(runtime.clock.now));
    const expired = { ...event, state: "expired", metric: undefined, time };
    runtime.channels.publish(INDEX_CHANNEL, expired);
    runtime.reinject("the index", expired);
  }
}
