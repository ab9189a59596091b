// What a room is doing, in memory that its guard shares, so that a failure can name its cause.
import { writeSync } from "node:fs";
import { ACTIVITY_MARK } from "./protocol.js";

const MAX_BYTES = 255;

/** A length, and that many bytes of text. */
export type Activity = Uint8Array;

export const board = new Uint8Array(new SharedArrayBuffer(1 + MAX_BYTES));
let shown: Activity | undefined;

/** Made once, so that showing it is cheap enough for every event. */
export function activity(label: string): Activity {
  const text = Buffer.from(label.replaceAll("\n", " ")).subarray(0, MAX_BYTES);
  return Uint8Array.of(text.length, ...text);
}

export const IDLE = activity("");

/** Gives what was shown before. */
export function show(next: Activity): Activity {
  const last = shown ?? IDLE;
  if (next !== shown) board.set((shown = next));
  return last;
}

export function labelOn(shared: Uint8Array): string {
  return Buffer.from(shared.slice(1, 1 + shared[0]!)).toString();
}

/** Puts a label among the room's last words. */
export function tell(label: string): void {
  try {
    writeSync(2, `\n${ACTIVITY_MARK}${label}\n`);
  } catch {
    // The pipe is full or closed, and a failure then goes without a name.
  }
}
