import type { StreamEvent } from "../../model/event.js";

/**
 * What the module of a sink exports. A default export that is a function stands for `write`. Each may be async, and one
 * call runs at a time. A batch on which it throws is given again, so it may see a batch twice.
 */
export interface SinkModule<Options = Record<string, unknown>> {
  /** Called before the first batch of each process, and again while it throws. The points wait. */
  open?(options: Options): unknown;
  /** A path is Graphite's, with its tags after `;`. A time is in seconds since the epoch. */
  write?(points: { path: string; value: number; time: number }[], options: Options): unknown;
  /** With `events: true`, it gets what `output` steps send. */
  writeEvents?(events: StreamEvent[], options: Options): unknown;
  /** Called at a stop or a reload, if the process has been opened and is not still at a batch. */
  close?(options: Options): unknown;
}
