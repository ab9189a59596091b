import { toSeconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { EventList } from "./action.js";
import { Channels } from "./channels.js";
import { Clock } from "./clock.js";
import type { RulesConfig } from "./config.js";
import { EventIndex } from "./event-index.js";

/** How many times in a row an event may lead to another. */
const MAX_GENERATIONS = 8;
/** How many events one event, or one timer, may lead to in all. */
const MAX_DESCENDANTS = 10_000;

/** Where events leave the streams. */
export interface Exits {
  output(sink: string, event: StreamEvent): void;
  /** Only a test has taps. */
  readonly tap?: (name: string, item: StreamEvent | EventList) => void;
}

interface Queued {
  readonly event: StreamEvent;
  readonly stream: string | undefined;
  readonly generation: number;
  readonly isError: boolean;
}

/** What all streams share: the time, the index, the limits, and the queue of events that go round again. */
export class Runtime {
  readonly clock = new Clock(() => this.drain());
  readonly channels: Channels;
  readonly index = new EventIndex(this);
  /** The first step of each stream. */
  entries: ReadonlyMap<string, (event: StreamEvent) => void> = new Map();
  forks = 0;
  heldEvents = 0;
  defaultTtl = 0;
  forkIdle = 0;
  private queue: Queued[] = [];
  private current: Queued | undefined;

  constructor(
    public config: RulesConfig,
    readonly telemetry: Telemetry,
    readonly exits: Exits,
  ) {
    this.channels = new Channels(telemetry);
    this.reconfigure(config);
  }

  reconfigure(config: RulesConfig): void {
    this.config = config;
    this.defaultTtl = toSeconds(config.defaultTtl);
    this.forkIdle = toSeconds(config.forkIdle);
  }

  /** Takes an event through every stream, and then all that it leads to. */
  run(event: StreamEvent): void {
    for (const enter of this.entries.values()) enter(event);
    if (this.queue.length > 0) this.drain();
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
    this.telemetry.drop({ stage: "rules", reason: "action_failed" }, describe);
    if (!this.current?.isError) this.reinject("an error event", error, undefined, true);
  };

  drop(label: string, reason: string, explanation: string, count = 1): void {
    const what = count === 1 ? "an event" : `${count} events`;
    this.telemetry.drop({ stage: "rules", reason }, () => `Dropped ${what} at ${label}: ${explanation}`, count);
  }

  private drain(): void {
    if (this.queue.length === 0) return;
    // The queue grows while it is walked.
    for (const queued of this.queue) {
      const { event, stream } = (this.current = queued);
      if (stream === undefined) for (const enter of this.entries.values()) enter(event);
      else if (this.entries.has(stream)) this.entries.get(stream)!(event);
      else this.drop("a reinjection", "no_stream", `there is no stream named ${stream}`);
    }
    this.current = undefined;
    this.queue = [];
  }
}
