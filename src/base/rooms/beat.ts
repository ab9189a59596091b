import { BEAT_MILLISECONDS } from "./protocol.js";

let send: (() => void) | undefined;
let sentAt = 0;

/** Tells the gateway from now on that this room is alive. */
export function startBeating(sendBeat: () => void): void {
  const beatNow = (send = (): void => {
    sentAt = performance.now();
    sendBeat();
  });
  beatNow();
  setInterval(beatNow, BEAT_MILLISECONDS);
}

/** For each round of a loop that is sure to end, but cannot pause and may outlast the room's patience. */
export function beat(): void {
  if (send && performance.now() - sentAt >= BEAT_MILLISECONDS) send();
}
