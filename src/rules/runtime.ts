import { show, type Activity } from "../base/rooms/activity.js";
import { withPlace } from "../base/settings/import-module.js";
import { toSeconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { EventList } from "./action.js";
import type { Notice } from "../sinks/sink.js";
import type { RulesConfig } from "./config.js";
import { Fuel } from "./fuel.js";
import { Budget } from "./memory.js";
import { Quota } from "./quota.js";
import { asSent } from "./sender-clocks.js";
import { Timeline } from "./timeline.js";
import { TimeShares, TOO_SLOW, type Meter } from "./time-shares.js";

/** How many times in a row an event may lead to another. */
const MAX_GENERATIONS = 8;
/** How many events one event, or one timer, may lead to in all. */
const MAX_DESCENDANTS = 10_000;

/** Where drops and log lines go. */
export type Reporter = Pick<Telemetry, "drop" | "warn" | "log">;

/** Where events leave the streams. */
export interface Exits {
  output(sink: string, event: StreamEvent): void;
  /** For a sink that takes events. Without it, each of them is output. */
  readonly notify?: (sink: string, notice: Omit<Notice, "id">) => void;
  readonly publish?: (channel: string, event: StreamEvent) => void;
  /** Only a test has taps. */
  readonly tap?: (name: string, item: StreamEvent | EventList) => void;
}

/** The way into one stream. */
export interface Entrance {
  readonly label: string;
  readonly enter: (event: StreamEvent) => void;
  readonly activity: Activity;
  readonly meter: Meter;
  readonly timeline: Timeline;
}

interface Queued {
  readonly event: StreamEvent;
  readonly stream: string | undefined;
  readonly generation: number;
  readonly isError: boolean;
  readonly isNews?: boolean;
}

/** What all streams share: the memory, the time that they may take, and the queue of events that go round again. */
export class Runtime {
  readonly fuel = new Fuel();
  readonly shares = new TimeShares();
  readonly budgets = { index: new Budget("index"), forks: new Budget("forks"), windows: new Budget("windows") };
  readonly quotas = new Map<string, Quota>();
  /** That of the default streams. */
  readonly live: Timeline = new Timeline(this);
  /** That of the stream which is at work. */
  timeline = this.live;
  eventSinks: ReadonlySet<string> = new Set();
  entrances: ReadonlyMap<string, Entrance> = new Map();
  private defaultEntrances: readonly Entrance[] = [];
  defaultTtl = 0;
  forkIdle = 0;
  private queue: Queued[] = [];
  private current: Queued | undefined;

  constructor(
    public config: RulesConfig,
    readonly reporter: Reporter,
    readonly exits: Exits,
  ) {
    this.reconfigure(config);
  }

  reconfigure(config: RulesConfig): void {
    this.config = config;
    this.defaultTtl = toSeconds(config.defaultTtl);
    this.forkIdle = toSeconds(config.forkIdle);
    for (const budget of Object.values(this.budgets)) budget.reconfigure(config);
  }

  /** The time for an event that the streams make up. */
  get now(): number {
    return Math.max(this.live.clock.now, this.live.arrival, 0);
  }

  /** Whether the event in hand is one that `tell` was given. */
  get isTelling(): boolean {
    return this.current?.isNews ?? false;
  }

  quotaOf(stream: string): Quota {
    if (!this.quotas.has(stream)) this.quotas.set(stream, new Quota(stream, this));
    return this.quotas.get(stream)!;
  }

  setEntrances(entrances: ReadonlyMap<string, Entrance>): void {
    this.entrances = entrances;
    this.defaultEntrances = [...entrances.values()].filter(({ timeline }) => timeline === this.live);
    this.shares.streams = entrances.size;
    for (const budget of Object.values(this.budgets)) budget.streams = Math.max(entrances.size, 1);
    for (const [name, quota] of this.quotas) if (!entrances.has(name) && quota.isUnused) this.quotas.delete(name);
  }

  /** Takes an event through one stream or all default ones, and then all that it leads to. */
  run(event: StreamEvent, only?: Entrance): void {
    const isMetered = this.shares.areEnforced;
    for (const entrance of only ? [only] : this.defaultEntrances) {
      if (isMetered) this.shares.earn(entrance.meter);
      this.fuel.fill();
      this.enter(entrance, event, isMetered);
    }
    this.drain();
  }

  output(sink: string, event: StreamEvent): void {
    this.shares.passedOn++;
    this.exits.output(sink, asSent(event));
  }

  notify(sink: string, notice: Omit<Notice, "id">): void {
    if (!this.exits.notify) for (const event of notice.events) this.output(sink, event);
    else {
      this.shares.passedOn += notice.events.length;
      this.exits.notify(sink, notice);
    }
  }

  publish(channel: string, event: StreamEvent): void {
    this.exits.publish?.(channel, asSent(event));
  }

  /** Gives the default streams news of the streams themselves, whatever the present event has used up. */
  tell(event: StreamEvent): void {
    this.queue.push({ event, stream: undefined, generation: 1, isError: false, isNews: true });
  }

  /** Queued, and not run at once, so that no action is entered while it is half-way through an event. */
  reinject(label: string, event: StreamEvent, stream?: string, isError = false): void {
    this.shares.passedOn++;
    const generation = (this.current?.generation ?? 0) + 1;
    if (generation > MAX_GENERATIONS) {
      this.drop(label, "reinject_loop", `it has been reinjected ${MAX_GENERATIONS} times in a row`);
    } else if (this.queue.length >= MAX_DESCENDANTS) {
      this.drop(label, "reinject_limit", `one event has led to ${MAX_DESCENDANTS} others`);
    } else this.queue.push({ event, stream, generation, isError: isError || this.current?.isError === true });
  }

  /** For an error that no `exception-stream` takes. One that comes of handling an error is only counted and logged. */
  readonly raise = (error: StreamEvent): void => {
    const describe = (): string => withPlace(`An action failed in ${error.description ?? ""}`, error.attributes?.place);
    this.reporter.drop({ stage: "rules", reason: "action_failed" }, describe);
    const event = this.timeline === this.live ? error : { ...error, time: this.now };
    if (!this.current?.isError) this.reinject("an error event", event, undefined, true);
  };

  drop(label: string, reason: string, explanation: string, count = 1): void {
    const describe = (): string =>
      `Dropped ${count === 1 ? "an event" : `${count} events`} at ${label}: ${explanation}`;
    this.reporter.drop({ stage: "rules", reason }, describe, count);
  }

  private enter({ label, activity, meter, enter, timeline }: Entrance, event: StreamEvent, isMetered: boolean): void {
    this.timeline = timeline;
    show(activity);
    if (!isMetered) enter(event);
    else if (!this.shares.spend(meter, enter, event)) this.drop(label, "stream_too_slow", TOO_SLOW);
  }

  /** Runs the events that wait. */
  drain(): void {
    if (this.queue.length === 0 || this.current) return;
    // All that an event leads to shares one filling for each stream, so that the two limits do not multiply.
    const left = new Map<Entrance, number>();
    const enter = (entrance: Entrance, event: StreamEvent): void => {
      if (entrance.timeline !== this.live) entrance.timeline.clock.advance(event.time);
      this.fuel.refill(left.get(entrance));
      this.enter(entrance, event, this.shares.areEnforced);
      left.set(entrance, this.fuel.left);
    };
    // The queue grows while it is walked.
    for (const queued of this.queue) {
      const { event, stream } = (this.current = queued);
      if (stream === undefined) for (const entrance of this.defaultEntrances) enter(entrance, event);
      else if (this.entrances.has(stream)) enter(this.entrances.get(stream)!, event);
      else this.drop("a reinjection", "no_stream", `there is no stream named ${stream}`);
    }
    this.current = undefined;
    this.queue = [];
  }
}
