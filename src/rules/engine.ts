import { quote } from "../base/quote.js";
import { toMilliseconds, toSeconds } from "../base/settings/values.js";
import type { StreamEvent } from "../model/event.js";
import type { Program } from "./program.js";
import type { EngineCounts } from "./protocol.js";
import { Runtime, type Exits, type Reporter } from "./runtime.js";
import { Streams } from "./streams.js";

/** The streams and their index, in the process that runs them: the room, or `statsgate test`. */
export class Engine {
  private readonly runtime: Runtime;
  private readonly streams: Streams;
  private lateness = 0;
  private maxAhead = 0;
  /** The first timer that is due at an event's very time brings the clock there, and others may be due then too. */
  private isMoving = false;

  /** `wallTime` gives when the events came, in seconds. A test has none, and so believes the time of every event. */
  constructor(
    program: Program,
    private readonly reporter: Reporter,
    exits: Exits,
    private readonly wallTime: () => number = () => Infinity,
  ) {
    this.runtime = new Runtime(program.settings.rules, reporter, exits);
    this.configure(program);
    this.streams = new Streams(program, this.runtime);
  }

  get counts(): EngineCounts {
    const { forks, heldEvents, index, budgets } = this.runtime;
    const bytes = { index: budgets.index.used, forks: budgets.forks.used, windows: budgets.windows.used };
    return { forks, heldEvents, indexed: index.size, bytes };
  }

  get brokenStreams(): string[] {
    return this.streams.broken;
  }

  set secondsBehind(seconds: number) {
    this.runtime.shares.secondsBehind = seconds;
  }

  /** For time in which nothing waited for the streams. */
  rest(milliseconds: number): void {
    const { entrances, shares } = this.runtime;
    for (const { meter } of entrances.values()) shares.rest(meter, milliseconds);
  }

  /** The index, added streams and unchanged streams all stay as they are. */
  reconfigure(program: Program): void {
    this.configure(program);
    this.streams.apply(program);
  }

  /** Fires one of the timers that are due before an event, so that a caller can pause between them. False if none is. */
  fireBefore({ time }: StreamEvent): boolean {
    const { clock } = this.runtime;
    if (time <= clock.now && !this.isMoving) return false;
    // No sender can move the time past this machine's, or one wrong clock would expire everything, and for good.
    return (this.isMoving = clock.fireNext(Math.min(time, this.wallTime()) - this.lateness));
  }

  /** Never throws. */
  inject(event: StreamEvent): void {
    const { runtime } = this;
    if (event.time <= runtime.clock.now) {
      runtime.run(event);
      return;
    }
    while (this.fireBefore(event));
    runtime.run(event.time <= this.wallTime() + this.maxAhead ? event : this.restamp(event, this.wallTime()));
  }

  /** Moves the time on without an event, so that windows close and the index expires. */
  *advance(time: number): Generator<undefined, void> {
    while (this.runtime.clock.fireNext(time - this.lateness)) yield;
  }

  indexed(): Iterable<StreamEvent> {
    return this.runtime.index.events();
  }

  addStream(name: string, steps: unknown): void {
    this.streams.add(name, steps);
  }

  restoreStream(name: string, steps: unknown[]): void {
    this.streams.restore(name, steps);
  }

  removeStream(name: string): boolean {
    return this.streams.remove(name);
  }

  private configure({ settings: { rules, flushInterval } }: Program): void {
    this.runtime.reconfigure(rules);
    this.runtime.shares.flushMilliseconds = toMilliseconds(flushInterval);
    this.lateness = toSeconds(rules.lateness);
    // The last flush before a stop is stamped up to one interval ahead.
    this.maxAhead = Math.max(toMilliseconds(rules.maxAhead), toMilliseconds(flushInterval)) / 1000;
  }

  private restamp(event: StreamEvent, time: number): StreamEvent {
    this.reporter.warn("rules.maxAhead", () => {
      const what = `${quote(event.service ?? "")} from ${quote(event.host ?? "")}`;
      return `The event ${what} is ${Math.round(event.time - time)} s ahead of this clock; streams take it as of now`;
    });
    return { ...event, time };
  }
}
