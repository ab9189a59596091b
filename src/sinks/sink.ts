import type { OperatorError } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { Point, RawLine } from "../model/point.js";

export interface SinkContext {
  readonly name: string;
  /** What its drops are counted under. */
  readonly stage: string;
  /** Where it may keep files. The folder does not exist until it does. */
  readonly folder: string;
  readonly telemetry: Telemetry;
  /** Stops the gateway, for a sink that the config tells to give up. */
  readonly giveUp: (error: OperatorError) => void;
}

/** A backlog that is being sent. */
export interface CatchUp {
  readonly sentPoints: number;
  /** Grows as new points join the backlog. */
  readonly totalPoints: number;
  /** Null while it does not shrink. */
  readonly secondsLeft: number | null;
}

/** What a replay has queued for one destination. */
export interface Replayed {
  readonly destination: string;
  readonly connected: boolean;
  readonly points: number;
  /** When the oldest point that is kept was sent, in seconds since the epoch. */
  readonly keptSince: number | null;
  readonly secondsLeft: number | null;
}

export interface DestinationStatus {
  readonly destination: string;
  readonly connected: boolean;
  /** Waiting to be sent. */
  readonly heldPoints: number;
  readonly heldBytes: number;
  /** Handed to the system since the start; a point that was sent again counts again. */
  readonly sentPoints: number;
  readonly catchUp?: CatchUp | undefined;
  readonly spool?: { readonly folder: string; readonly bytes: number; readonly isWorking: boolean } | undefined;
}

/**
 * A place that points or StatsD lines go to. Whatever goes wrong there is the sink's to count and log. A deadline is a
 * time on `performance.now()`.
 */
export interface Sink<Config = never> {
  /** None of these ever blocks or throws. Past its limit, a sink drops. */
  write?(points: readonly Point[]): void;
  writeLine?(line: RawLine): void;
  /** For what an `output` step sends. A sink without it gets a point instead. */
  writeEvent?(event: StreamEvent): void;
  /** A promise while the sink is behind but catching up, so that a large flush can wait and need not overflow it. */
  catchUp?(): Promise<void> | undefined;
  /**
   * Called at each reload, with a config of the sink's own type that may be the same. It takes effect at once, and the
   * promise is for what has to be closed.
   */
  reconfigure(config: Config, deadline: number): Promise<void>;
  /** Whether the peer adds up what it gets, so that no point may come twice. */
  readonly sendsOnce?: boolean;
  /** Sends again what was sent since a time, in seconds since the epoch. Undefined where nothing is kept. */
  replay?(since: number): Promise<Replayed[]> | undefined;
  status(): DestinationStatus[];
  /** Delivers what it can until the deadline. */
  close(deadline: number): Promise<void>;
}

export function dropAt(
  { name, stage, telemetry }: SinkContext,
  reason: string,
  count: number,
  cause: string,
  what = "points",
): void {
  telemetry.drop({ stage, reason }, () => `Sink ${name} dropped ${count} ${what}: ${cause}`, count);
}

/** Undefined when there is nothing to wait for, which spares the usual case a turn of the promise queue. */
export function waitForAll(waits: (Promise<void> | undefined)[]): Promise<void> | undefined {
  const pending = waits.filter((wait) => wait !== undefined);
  return pending.length > 0 ? Promise.all(pending).then(() => undefined) : undefined;
}
