import type { OperatorError } from "../errors.js";
import type { Point } from "../point.js";
import type { Telemetry } from "../telemetry/telemetry.js";

export interface SinkContext {
  readonly name: string;
  readonly telemetry: Telemetry;
  /** Stops the gateway, for a sink that the config tells to give up. */
  readonly giveUp: (error: OperatorError) => void;
}

export interface DestinationStatus {
  readonly destination: string;
  readonly connected: boolean;
  /** Waiting to be sent. */
  readonly heldPoints: number;
  readonly heldBytes: number;
  /** Handed to the system since the start; a point that was sent again counts again. */
  readonly sentPoints: number;
}

/** A place that points go to. Whatever goes wrong there is the sink's to count and log: it never throws. */
export interface Sink {
  /** Never blocks. Past its limit, a sink drops. */
  write(points: readonly Point[]): void;
  /** A promise while the sink is behind but catching up, so that a large flush can wait and need not overflow it. */
  catchUp(): Promise<void> | undefined;
  status(): DestinationStatus[];
  /** Delivers what it can until `deadline`, a time on `performance.now()`. */
  close(deadline: number): Promise<void>;
}

/** Undefined when there is nothing to wait for, which spares the usual case a turn of the promise queue. */
export function waitForAll(waits: (Promise<void> | undefined)[]): Promise<void> | undefined {
  const pending = waits.filter((wait) => wait !== undefined);
  return pending.length > 0 ? Promise.all(pending).then(() => undefined) : undefined;
}
