import { quote } from "../base/quote.js";
import { toMilliseconds, toSeconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { eventOfPoint, type StreamEvent } from "../model/event.js";
import type { Point } from "../model/point.js";
import type { Condition } from "./channels.js";
import { compileCondition } from "./condition/compile.js";
import { withDeadline } from "./condition/deadline.js";
import { Runtime, type Exits } from "./runtime.js";
import type { RulesSetup } from "./setup.js";
import { Streams, type StreamListing } from "./streams.js";

const ALARMS_PER_STEP = 100;

interface RulesCounts {
  readonly events: number;
  readonly streams: number;
  readonly forks: number;
  readonly heldEvents: number;
  readonly indexed: number;
}

/** The streams, their index and their channels, as the rest of the gateway sees them. */
export class Rules {
  private readonly runtime: Runtime;
  private readonly streams: Streams;
  private events = 0;
  private lateness = 0;
  private maxAhead = 0;

  /** `wallTime` gives seconds since the epoch. A test has none, and so believes the time of every event. */
  constructor(
    setup: RulesSetup,
    private readonly telemetry: Telemetry,
    exits: Exits,
    private readonly wallTime?: () => number,
  ) {
    this.runtime = new Runtime(setup.config.rules, telemetry, exits);
    this.configure(setup);
    this.streams = new Streams(setup, this.runtime);
  }

  get wantsEvents(): boolean {
    return this.runtime.entries.size > 0;
  }

  get allowsChanges(): boolean {
    return this.runtime.config.allowChanges;
  }

  get counts(): RulesCounts {
    const { entries, forks, heldEvents, index } = this.runtime;
    return { events: this.events, streams: entries.size, forks, heldEvents, indexed: index.size };
  }

  /** The index, the subscriptions, added streams and unchanged streams all stay as they are. */
  reconfigure(setup: RulesSetup): void {
    this.configure(setup);
    this.streams.apply(setup);
  }

  /** Never throws. */
  inject(event: StreamEvent): void {
    const { runtime } = this;
    if (runtime.entries.size === 0) return;
    this.events++;
    runtime.run(event.time <= runtime.clock.now ? event : this.moveTimeFor(event));
  }

  /** Without `events`, each point stands for one. */
  take(points: readonly Point[], events?: readonly StreamEvent[]): void {
    if (this.wantsEvents) for (const event of events ?? points.map(eventOfPoint)) this.inject(event);
  }

  // eslint-disable-next-line @typescript-eslint/require-await
  async search(condition: string): Promise<StreamEvent[]> {
    return this.query(withDeadline(compileCondition(condition)));
  }

  /** Moves the time on without an event, so that windows close and the index expires. */
  *advance(time: number): Generator<undefined, void> {
    for (let fired = 1; this.runtime.clock.fireNext(time - this.lateness); fired++) {
      if (fired % ALARMS_PER_STEP === 0) yield;
    }
  }

  query(condition: Condition): StreamEvent[] {
    return this.runtime.index.query(condition);
  }

  /** The channel `index` has every event that is indexed, and every expiry. Gives the function that unsubscribes. */
  subscribe(channel: string, condition: Condition, listener: (event: StreamEvent) => void): () => void {
    return this.runtime.channels.subscribe(channel, { condition, listener });
  }

  listStreams(): StreamListing[] {
    return this.streams.list();
  }

  addStream(name: string, steps: unknown): void {
    this.streams.add(name, steps);
  }

  removeStream(name: string): boolean {
    return this.streams.remove(name);
  }

  private configure({ config: { rules, flushInterval } }: RulesSetup): void {
    this.runtime.reconfigure(rules);
    this.lateness = toSeconds(rules.lateness);
    // The last flush before a stop is stamped up to one interval ahead.
    this.maxAhead = Math.max(toMilliseconds(rules.maxAhead), toMilliseconds(flushInterval)) / 1000;
  }

  /** No sender can move the time past this machine's, or one wrong clock would expire everything, and for good. */
  private moveTimeFor(event: StreamEvent): StreamEvent {
    const wall = this.wallTime?.() ?? Infinity;
    const believed = event.time <= wall + this.maxAhead ? event : this.restamp(event, wall);
    this.runtime.clock.advance(Math.min(believed.time, wall) - this.lateness);
    return believed;
  }

  private restamp(event: StreamEvent, time: number): StreamEvent {
    this.telemetry.warn("rules.maxAhead", () => {
      const what = `${quote(event.service ?? "")} from ${quote(event.host ?? "")}`;
      return `The event ${what} is ${Math.round(event.time - time)} s ahead of this clock; streams take it as of now`;
    });
    return { ...event, time };
  }
}
