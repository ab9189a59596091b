// A stop flushes a window that is still open, and a start within it flushes it again with more in it. Whisper keeps the
// later value, but a peer that adds up what it gets would count both. So sinks with `resend: false` get nothing at the
// stop. Their points wait in a file, and go out at the next start if the window has ended by then.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Window } from "../aggregate/window-clock.js";
import { PointBatch } from "../model/point-batch.js";
import { fromLines } from "./plaintext.js";
import type { Sinks } from "./sinks.js";

/** A batch of points, as Carbon's lines, and the sinks that it is for. */
export type WithheldBatch = [sinks: string[], lines: string];

/** The points of a stop's flush that some sinks have not been given, those that streams made of it included. */
export class Withheld {
  readonly batches: WithheldBatch[] = [];
  readonly names = new Set<string>();
  count = 0;
  private readonly held = new PointBatch();
  private readonly due = new PointBatch();

  constructor(private readonly window: Window) {}

  /** Gives the points that the sink is to get now. */
  readonly sift = (name: string, points: PointBatch): PointBatch => {
    const [held, due] = [this.held.clear(), this.due.clear()];
    for (let index = 0; index < points.length; index++)
      (points.times[index] === this.window.time ? held : due).addFrom(points, index);
    if (held.length === 0) return points;
    this.batches.push([[name], held.block.bytes.toString("utf8", 0, held.end)]);
    this.names.add(name);
    this.count += held.length;
    return due;
  };
}

export async function release(batches: readonly WithheldBatch[], sinks: Sinks): Promise<void> {
  const points = new PointBatch();
  for (const [names, lines] of batches) {
    points.refill(fromLines(lines));
    for (const name of names) sinks.writeTo(name, points);
    await nextTurn();
  }
}
