import { beat } from "../base/rooms/beat.js";
import type { StreamEvent } from "../model/event.js";
import type { Hearing } from "./action.js";
import { Alarm, JUST_AFTER, type Clock } from "./clock.js";
import type { RulesConfig } from "./config.js";
import { bytesOf, bytesOfText } from "./memory.js";
import type { Quota } from "./quota.js";
import type { SavedEntry } from "./saved.js";

export const INDEX_CHANNEL = "index";
/** An entry, its alarm and its place in the map. */
const ENTRY_BYTES = 360;
/** Many clients send whole seconds, so times that are closer than this do not say which event is the newer. */
const SAME_SECONDS = 1;

interface Entry {
  event: StreamEvent;
  bytes: number;
  /** These two are of the latest event that came, even if it was not kept. */
  heardAt: number;
  ttl: number | undefined;
  /** Of the stream that made the entry. */
  readonly quota: Quota;
  readonly alarm: Alarm;
}

/** What an index needs of the streams. */
export interface IndexHost {
  readonly config: RulesConfig;
  readonly defaultTtl: number;
  quotaOf(stream: string): Quota;
  publish(channel: string, event: StreamEvent): void;
  reinject(label: string, event: StreamEvent, stream?: string): void;
}

/** The latest event for each key, until its ttl runs out. It then goes through the streams again, as `expired`. */
export class EventIndex {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly timeline: Hearing & { readonly clock: Clock; readonly stream?: string },
    private readonly runtime: IndexHost,
  ) {}

  get size(): number {
    return this.entries.size;
  }

  /** The index may change while this is walked. */
  *events(): Generator<StreamEvent> {
    for (const { event } of this.entries.values()) yield event;
  }

  put(label: string, quota: Quota, key: string, event: StreamEvent): void {
    const old = this.entries.get(key);
    const heardAt = this.timeline.heardAt(event);
    const isOlder = old !== undefined && event.time <= old.event.time - SAME_SECONDS;
    if (event.state === "expired") {
      if (old && !isOlder) this.remove(key, old, event);
      return;
    }
    const entry = isOlder ? undefined : this.store(label, old?.quota ?? quota, key, event);
    if (entry) this.runtime.publish(INDEX_CHANNEL, event);
    // The sender is not silent, so an event that stays must not expire as if it were.
    const renewed = entry ?? (old && heardAt > old.heardAt ? old : undefined);
    if (!renewed) return;
    renewed.heardAt = heardAt;
    if (!isOlder) renewed.ttl = event.ttl;
    renewed.alarm.set(this.endOf(renewed) + JUST_AFTER);
  }

  *save(): Generator<SavedEntry> {
    for (const [key, { quota, event, ttl, heardAt, alarm }] of this.entries) {
      yield { key, stream: quota.stream, event, ttl, time: heardAt, alarm: alarm.save() };
    }
  }

  restore({ key, stream, event, ttl, time, alarm }: SavedEntry): void {
    beat();
    const entry = this.store("the saved index", this.runtime.quotaOf(stream), key, event);
    if (entry) Object.assign(entry, { ttl, heardAt: time }).alarm.restore(alarm);
  }

  /** Nothing expires. */
  clear(): void {
    for (const [key, entry] of this.entries) this.forget(key, entry);
  }

  private store(label: string, quota: Quota, key: string, event: StreamEvent): Entry | undefined {
    const old = this.entries.get(key);
    if (!old && quota.indexed >= this.runtime.config.maxIndexEvents) {
      quota.refuse(label, "index_limit", "rules.maxIndexEvents is reached");
      return undefined;
    }
    const bytes = ENTRY_BYTES + bytesOfText(key) + bytesOf(event);
    if (!quota.take("index", bytes - (old?.bytes ?? 0), label)) return undefined;
    if (old) {
      old.event = event;
      old.bytes = bytes;
      return old;
    }
    const alarm = new Alarm(this.timeline.clock, (now) => this.expire(key, now));
    const entry = { event, bytes, heardAt: event.time, ttl: event.ttl, quota, alarm };
    this.entries.set(key, entry);
    quota.indexed++;
    return entry;
  }

  private endOf({ heardAt, ttl }: Entry): number {
    return this.timeline.endOf(heardAt, ttl ?? this.runtime.defaultTtl);
  }

  private expire(key: string, now: number): void {
    const entry = this.entries.get(key)!;
    const end = this.endOf(entry);
    if (end > now) {
      entry.alarm.set(end + JUST_AFTER);
      return;
    }
    // Without its metric, which an output would otherwise write to Graphite as a new measurement.
    const expired = { ...entry.event, state: "expired", metric: undefined, time: Math.max(end, Math.floor(now)) };
    this.remove(key, entry, expired);
    this.runtime.reinject("the index", expired, this.timeline.stream);
  }

  private remove(key: string, entry: Entry, expired: StreamEvent): void {
    this.forget(key, entry);
    this.runtime.publish(INDEX_CHANNEL, expired);
  }

  private forget(key: string, { alarm, bytes, quota }: Entry): void {
    alarm.cancel();
    this.entries.delete(key);
    quota.indexed--;
    quota.giveBack("index", bytes);
  }
}
