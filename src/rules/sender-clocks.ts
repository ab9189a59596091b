// One sender's clock must not upset what the steps keep for all. So an event from the future enters the default streams
// as of its arrival, and those of a host that keeps the same distance behind are moved up by that distance. Old data
// that comes faster than it was made is left as it is. An event leaves the streams with the time that it came with.
import { quote } from "../base/quote.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { OffClock } from "./saved.js";

const MAX_HOSTS = 10_000;
const MAX_HOST_CHARACTERS = 255;
const MAX_SHOWN = 20;
/** Further hosts share one limit on log lines. */
const LOGGED_AT_ONCE = 10;
const FORGET_SECONDS = 900;
/** Whole seconds and the network account for this much. */
const JITTER_SECONDS = 1;

const SENT = Symbol("sent");
type Moved = StreamEvent & { readonly [SENT]?: { readonly time: number; readonly movedTo: number } };

/** Undoes a move, unless a step has given the event another time. */
export function asSent(event: Moved): StreamEvent {
  const sent = event[SENT];
  return sent?.movedTo === event.time ? { ...event, time: sent.time } : event;
}

/** In seconds. */
export interface Tolerances {
  readonly maxSkew: number;
  readonly maxAhead: number;
  readonly lateness: number;
}

export class SenderClocks {
  private readonly hosts = new Map<string | undefined, OffClock>();

  constructor(
    public tolerances: Tolerances,
    private readonly reporter: Pick<Telemetry, "warn">,
    saved: Iterable<OffClock>,
  ) {
    for (const clock of saved) this.hosts.set(clock.host, clock);
  }

  get shown(): { host: string | null; seconds: number }[] {
    const shown = [];
    for (const { host = null, seconds } of this.hosts.values()) {
      if (shown.push({ host, seconds: Math.round(seconds) }) === MAX_SHOWN) break;
    }
    return shown;
  }

  /** The event as the default streams are to see it. */
  admit(event: StreamEvent, wallTime: number): StreamEvent {
    const { maxSkew, maxAhead, lateness } = this.tolerances;
    const ahead = event.time - wallTime;
    if (ahead <= JITTER_SECONDS && ahead >= -maxSkew - lateness) return event;
    const clock = Math.abs(ahead) > maxSkew || ahead > maxAhead ? this.note(event, ahead, wallTime) : undefined;
    if (ahead > maxAhead) return { ...event, time: wallTime };
    if (ahead < 0 && !clock?.isSteady) return event;
    const movedTo = ahead > 0 ? wallTime : Math.min(event.time - clock!.seconds, wallTime);
    const moved: Moved = { ...event, time: movedTo, [SENT]: { time: event.time, movedTo } };
    return moved;
  }

  /** Forgets the hosts that have been punctual or silent for a while. */
  expire(wallTime: number): void {
    for (const [host, { heardAt }] of this.hosts) {
      if (Math.abs(wallTime - heardAt) > FORGET_SECONDS) this.hosts.delete(host);
    }
  }

  save(): Iterable<OffClock> {
    return this.hosts.values();
  }

  private note(event: StreamEvent, ahead: number, wallTime: number): OffClock | undefined {
    const host = event.host?.slice(0, MAX_HOST_CHARACTERS);
    const clock = this.hosts.get(host) ?? this.add(host, event, ahead, wallTime);
    if (!clock) return undefined;
    const [drift, watched] = [Math.abs(ahead - clock.seconds), wallTime - clock.since];
    const { maxSkew } = this.tolerances;
    clock.heardAt = wallTime;
    if (drift <= (clock.isSteady ? maxSkew : Math.min(JITTER_SECONDS + watched / 2, maxSkew))) {
      clock.isSteady ||= watched >= JITTER_SECONDS;
    } else {
      clock.seconds = ahead;
      clock.since = wallTime;
      clock.isSteady = false;
    }
    return clock;
  }

  private add(host: string | undefined, event: StreamEvent, ahead: number, wallTime: number): OffClock | undefined {
    this.reporter.warn(`sender's clock ${Math.min(this.hosts.size, LOGGED_AT_ONCE)}`, () => {
      const whose = host === undefined ? `the sender of ${quote(event.service ?? "")}` : `host ${quote(host)}`;
      return `The clock of ${whose} seems ${Math.round(Math.abs(ahead))} s ${ahead > 0 ? "ahead of" : "behind"} this one`;
    });
    if (this.hosts.size >= MAX_HOSTS) return undefined;
    // A copy, since a slice would keep the whole name alive.
    const clock = { host: structuredClone(host), seconds: ahead, since: wallTime, heardAt: wallTime, isSteady: false };
    this.hosts.set(clock.host, clock);
    return clock;
  }
}
