import { toMilliseconds, toSeconds } from "../base/settings/values.js";
import type { StreamEvent } from "../model/event.js";
import type { Program } from "./program.js";
import type { EngineCounts } from "./protocol.js";
import { Runtime, type Entrance, type Exits, type Reporter } from "./runtime.js";
import { inPieces, itemsIn, piecesOf, type Piece } from "./saved.js";
import { asSent, SenderClocks, type Tolerances } from "./sender-clocks.js";
import { Streams } from "./streams.js";
import type { Timeline } from "./timeline.js";

const MAX_FORMER_SINKS = 1000;

/** The streams and their index, in the process that runs them: the room, or `statsgate test`. */
export class Engine {
  readonly streams: Streams;
  private readonly runtime: Runtime;
  private readonly senders: SenderClocks;
  /** When the present events came, in seconds. A test has no such time, and so believes that of every event. */
  private wallTime = Infinity;
  /** The first timer that is due at an event's very time brings the clock there, and others may be due then too. */
  private isMoving = false;

  /** With what an engine has `saved`, it runs the streams of that one until it is reconfigured. */
  constructor(program: Program, reporter: Reporter, exits: Exits, saved?: readonly Piece[]) {
    const runtime = (this.runtime = new Runtime(program.settings.rules, reporter, exits));
    const pieces = saved ?? [];
    this.senders = new SenderClocks(tolerancesOf(program), reporter, itemsIn(pieces, "clocks", undefined));
    this.configure(program);
    runtime.live.restore(pieces);
    for (const { stream, items } of piecesOf(pieces, "limits")) {
      for (const limit of items) runtime.quotaOf(stream).watch({ ...limit });
    }
    this.streams = new Streams(program, runtime, saved);
  }

  get counts(): EngineCounts {
    const { quotas, budgets } = this.runtime;
    const total = (what: "forks" | "heldEvents" | "indexed"): number =>
      [...quotas.values()].reduce((sum, quota) => sum + quota[what], 0);
    const bytes = { index: budgets.index.used, forks: budgets.forks.used, windows: budgets.windows.used };
    const offClocks = this.senders.shown;
    return { forks: total("forks"), heldEvents: total("heldEvents"), indexed: total("indexed"), bytes, offClocks };
  }

  /** Whether it has nothing to save. */
  get isEmpty(): boolean {
    return this.runtime.entrances.size === 0 && this.runtime.live.index.size === 0;
  }

  /** The time of the default streams, under no name, and that of each other stream. */
  get clocks(): [stream: string | undefined, now: number][] {
    return this.timelines.map(({ stream, clock }) => [stream, clock.now]);
  }

  set secondsBehind(seconds: number) {
    this.runtime.shares.secondsBehind = seconds;
  }

  /** For time in which nothing waited for the streams. */
  rest(milliseconds: number): void {
    const { entrances, shares } = this.runtime;
    for (const { meter } of entrances.values()) shares.rest(meter, milliseconds);
  }

  /** The index and added streams stay as they are, and so does every step that has not changed. */
  reconfigure(program: Program, renamedSinks?: ReadonlyMap<string, string>): void {
    const { sinks } = program.settings;
    const former = [...this.runtime.eventSinks].filter((name) => !sinks.includes(name));
    this.configure(program);
    // A stream that was added over HTTP goes on naming a renamed sink as before, and the gateway follows that name.
    this.runtime.eventSinks = new Set([...this.runtime.eventSinks, ...former.slice(0, MAX_FORMER_SINKS)]);
    this.streams.apply(program, renamedSinks);
    this.runtime.drain();
  }

  /** Says when the events that follow came. */
  arrive(wallTime: number): void {
    this.wallTime = wallTime;
    this.runtime.live.arrival = wallTime - this.senders.tolerances.lateness;
  }

  /** For a time in which nobody could be heard. */
  noteOutage(from: number, to: number): void {
    const { lateness } = this.senders.tolerances;
    this.runtime.live.noteOutage(from - lateness, to - lateness);
  }

  /** Never throws. `stream` is the only one to get the event, as is one that is no default and that the event names. */
  inject(event: StreamEvent, stream?: string): void {
    this.run(this.admit(event, stream), stream);
  }

  /** The event as its streams are to see it. */
  admit(event: StreamEvent, stream?: string): StreamEvent {
    const { wallTime, senders } = this;
    if (wallTime === Infinity) return event;
    const isLive = this.timelineOf(this.addressee(event, stream)) === this.runtime.live;
    return isLive ? senders.admit(event, wallTime) : event;
  }

  /** Fires one of the timers that are due before an event, so that a caller can pause between them. False if none is. */
  fireBefore(event: StreamEvent, stream?: string): boolean {
    const { clock } = this.timelineOf(this.addressee(event, stream));
    if ((event.time <= clock.now && !this.isMoving) || this.isFromFuture(event)) return false;
    // No sender can move the time past this machine's, or one wrong clock would expire everything.
    const time = Math.min(event.time, this.wallTime) - this.senders.tolerances.lateness;
    return (this.isMoving = clock.fireNext(time));
  }

  /** Takes an event that was admitted. */
  run(event: StreamEvent, stream?: string): void {
    const { runtime } = this;
    const only = this.addressee(event, stream);
    while (this.fireBefore(event, stream));
    if (only && this.isFromFuture(event)) {
      runtime.drop(only.label, "bad_time", `its time, ${event.time}, is in the future; times are in seconds`);
    } else if (only || stream === undefined) runtime.run(event, only);
    else runtime.drop("an addressed event", "no_stream", `there is no stream named ${stream}`);
  }

  /** Moves the default streams' time on without an event, so that windows close and the index expires. */
  *advance(time: number): Generator<undefined, void> {
    this.senders.expire(this.wallTime);
    while (this.runtime.live.clock.fireNext(Math.min(time, this.wallTime) - this.senders.tolerances.lateness)) yield;
  }

  /** Brings clocks to where `clocks` had them. */
  *catchUp(clocks: Engine["clocks"]): Generator<undefined, void> {
    const times = new Map(clocks);
    for (const { stream, clock } of this.timelines) while (clock.fireNext(times.get(stream) ?? -Infinity)) yield;
  }

  *indexed(): Generator<StreamEvent> {
    for (const { index } of this.timelines) for (const event of index.events()) yield asSent(event);
  }

  /** No event may come until it has ended. The pieces share objects with the running streams. */
  *save(): Generator<Piece> {
    const { live, quotas } = this.runtime;
    yield* live.save();
    yield* this.streams.save();
    for (const [stream, quota] of quotas) yield* inPieces("limits", stream, quota.save());
    yield* inPieces("clocks", undefined, this.senders.save());
  }

  private get timelines(): Timeline[] {
    const { live, entrances } = this.runtime;
    return [...new Set([live, ...[...entrances.values()].map(({ timeline }) => timeline)])];
  }

  /** Only for an addressed stream, whose time it would move past all the old data that is yet to come. */
  private isFromFuture({ time }: StreamEvent): boolean {
    return time > this.wallTime + this.senders.tolerances.maxAhead;
  }

  private addressee({ attributes }: StreamEvent, stream: string | undefined): Entrance | undefined {
    const name = stream ?? attributes?.stream;
    const entrance = name === undefined ? undefined : this.runtime.entrances.get(name);
    return stream !== undefined || entrance?.timeline !== this.runtime.live ? entrance : undefined;
  }

  private timelineOf(entrance: Entrance | undefined): Timeline {
    return entrance?.timeline ?? this.runtime.live;
  }

  private configure(program: Program): void {
    const { rules, flushInterval, eventSinks } = program.settings;
    this.runtime.reconfigure(rules);
    this.runtime.eventSinks = new Set(eventSinks);
    this.runtime.shares.flushMilliseconds = toMilliseconds(flushInterval);
    this.senders.tolerances = tolerancesOf(program);
  }
}

function tolerancesOf({ settings: { rules, flushInterval } }: Program): Tolerances {
  const maxAhead = Math.max(toSeconds(rules.maxAhead), toSeconds(flushInterval));
  return { maxAhead, maxSkew: toSeconds(rules.maxSkew), lateness: toSeconds(rules.lateness) };
}
