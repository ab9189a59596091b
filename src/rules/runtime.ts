import { show, type Activity } from "../base/rooms/activity.js";
import { withPlace } from "../base/settings/import-module.js";
import { toSeconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { EventList } from "./action.js";
import { Clock } from "./clock.js";
import type { RulesConfig } from "./config.js";
import { EventIndex } from "./event-index.js";
import { Fuel } from "./fuel.js";
import { Budget } from "./memory.js";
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
}

interface Queued {
  readonly event: StreamEvent;
  readonly stream: string | undefined;
  readonly generation: number;
  readonly isError: boolean;
}

/** What all streams share: the time, the index, the limits, and the queue of events that go round again. */
export class Runtime {
  readonly fuel = new Fuel();
  readonly shares = new TimeShares();
  readonly clock = new Clock(() => this.drain());
  readonly index = new EventIndex(this);
  readonly budgets = { index: this.index.budget, forks: new Budget("forks"), windows: new Budget("windows") };
  entrances: ReadonlyMap<string, Entrance> = new Map();
  forks = 0;
  heldEvents = 0;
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

  /** Takes an event through every stream, and then all that it leads to. */
  run(event: StreamEvent): void {
    const isMetered = this.shares.areEnforced;
    for (const entrance of this.entrances.values()) {
      if (isMetered) this.shares.earn(entrance.meter);
      this.fuel.fill();
      this.enter(entrance, event, isMetered);
    }
    this.drain();
  }

  output(sink: string, event: StreamEvent): void {
    this.shares.passedOn++;
    this.exits.output(sink, event);
  }

  publish(channel: string, event: StreamEvent): void {
    this.exits.publish?.(channel, event);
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
    if (!this.current?.isError) this.reinject("an error event", error, undefined, true);
  };

  drop(label: string, reason: string, explanation: string, count = 1): void {
    const describe = (): string =>
      `Dropped ${count === 1 ? "an event" : `${count} events`} at ${label}: ${explanation}`;
    this.reporter.drop({ stage: "rules", reason }, describe, count);
  }

  private enter({ label, activity, meter, enter }: Entrance, event: StreamEvent, isMetered: boolean): void {
    show(activity);
    if (!isMetered) enter(event);
    else if (!this.shares.spend(meter, enter, event)) this.drop(label, "stream_too_slow", TOO_SLOW);
  }

  private drain(): void {
    if (this.queue.length === 0) return;
    // All that an event leads to shares one filling for each stream, so that the two limits do not multiply.
    const left = new Map<Entrance, number>();
    const enter = (entrance: Entrance, event: StreamEvent): void => {
      this.fuel.refill(left.get(entrance));
      this.enter(entrance, event, this.shares.areEnforced);
      left.set(entrance, this.fuel.left);
    };
    // The queue grows while it is walked.
    for (const queued of this.queue) {
      const { event, stream } = (this.current = queued);
      if (stream === undefined) for (const entrance of this.entrances.values()) enter(entrance, event);
      else if (this.entrances.has(stream)) enter(this.entrances.get(stream)!, event);
      else this.drop("a reinjection", "no_stream", `there is no stream named ${stream}`);
    }
    this.current = undefined;
    this.queue = [];
  }
}
