import { show, type Activity } from "../base/rooms/activity.js";
import { toSeconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { EventList } from "./action.js";
import { Clock } from "./clock.js";
import type { RulesConfig } from "./config.js";
import { EventIndex } from "./event-index.js";
import { Fuel } from "./fuel.js";
import { Budget } from "./memory.js";

/** How many times in a row an event may lead to another. */
const MAX_GENERATIONS = 8;
/** How many events one event, or one timer, may lead to in all. */
const MAX_DESCENDANTS = 10_000;
/** In milliseconds. While the streams are behind, each earns time by the events that come, and can save up so much. */
const EARNED = { perEvent: 0.02, atMost: 2000 };
/** What an output costs the gateway, which the streams wait for. */
const OUTPUT_MILLISECONDS = 0.005;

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
  readonly enter: (event: StreamEvent) => void;
  readonly activity: Activity;
  /** The milliseconds that it has taken beyond what it has earned. */
  debt: number;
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
  readonly clock = new Clock(() => this.drain());
  readonly index = new EventIndex(this);
  readonly budgets = { index: this.index.budget, forks: new Budget("forks"), windows: new Budget("windows") };
  entrances: ReadonlyMap<string, Entrance> = new Map();
  /** While events wait, no stream may take much more than its share of the time from the others. */
  isBehind = false;
  forks = 0;
  heldEvents = 0;
  defaultTtl = 0;
  forkIdle = 0;
  private outputs = 0;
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
    if (this.isBehind && this.entrances.size > 1) {
      for (const [name, entrance] of this.entrances) this.enterTimed(name, entrance, event);
    } else {
      for (const { enter, activity } of this.entrances.values()) {
        this.fuel.fill();
        show(activity);
        enter(event);
      }
    }
    this.drain();
  }

  output(sink: string, event: StreamEvent): void {
    this.outputs++;
    this.exits.output(sink, event);
  }

  publish(channel: string, event: StreamEvent): void {
    this.exits.publish?.(channel, event);
  }

  /** Queued, and not run at once, so that no action is entered while it is half-way through an event. */
  reinject(label: string, event: StreamEvent, stream?: string, isError = false): void {
    const generation = (this.current?.generation ?? 0) + 1;
    if (generation > MAX_GENERATIONS) {
      this.drop(label, "reinject_loop", `it has been reinjected ${MAX_GENERATIONS} times in a row`);
    } else if (this.queue.length >= MAX_DESCENDANTS) {
      this.drop(label, "reinject_limit", `one event has led to ${MAX_DESCENDANTS} others`);
    } else this.queue.push({ event, stream, generation, isError: isError || this.current?.isError === true });
  }

  /** For an error that no `exception-stream` takes. One that comes of handling an error is only counted and logged. */
  readonly raise = (error: StreamEvent): void => {
    const describe = (): string => `An action failed in ${error.description ?? ""}`;
    this.reporter.drop({ stage: "rules", reason: "action_failed" }, describe);
    if (!this.current?.isError) this.reinject("an error event", error, undefined, true);
  };

  drop(label: string, reason: string, explanation: string, count = 1): void {
    const describe = (): string =>
      `Dropped ${count === 1 ? "an event" : `${count} events`} at ${label}: ${explanation}`;
    this.reporter.drop({ stage: "rules", reason }, describe, count);
  }

  private enterTimed(name: string, entrance: Entrance, event: StreamEvent): void {
    entrance.debt = Math.max(0, entrance.debt - EARNED.perEvent);
    if (entrance.debt > EARNED.atMost) {
      this.drop(`stream ${name}`, "stream_too_slow", "the streams are behind, and this one takes more than its share");
      return;
    }
    const [startedAt, outputs, queued] = [performance.now(), this.outputs, this.queue.length];
    this.fuel.fill();
    show(entrance.activity);
    entrance.enter(event);
    const passedOn = this.outputs - outputs + this.queue.length - queued;
    entrance.debt += performance.now() - startedAt + passedOn * OUTPUT_MILLISECONDS;
  }

  private drain(): void {
    if (this.queue.length === 0) return;
    // All that an event leads to shares one filling for each stream, so that the two limits do not multiply.
    const left = new Map<Entrance, number>();
    const enter = (entrance: Entrance, event: StreamEvent): void => {
      this.fuel.refill(left.get(entrance));
      show(entrance.activity);
      entrance.enter(event);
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
