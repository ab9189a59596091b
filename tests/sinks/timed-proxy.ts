// A TCP proxy on the held clock, with Carbon built in. The real HAProxy cannot be taken through minutes of timeouts.
import { setImmediate as nextTurn } from "node:timers/promises";
import { vi } from "vitest";
import { isDiskIdle, spinUntil } from "../support/clock.js";
import { lineServer } from "../support/sockets.js";

const TURNS_TO_SETTLE = 12;

/** Lets this many seconds pass on the held clock, in steps that leave time for sockets and wait for the disk. */
export function pass(seconds) {
  const end = performance.now() + 1000 * seconds;
  return spinUntil(() => {
    if (performance.now() >= end) return true;
    if (vi.isFakeTimers() && isDiskIdle()) vi.advanceTimersByTime(10);
    return false;
  });
}

/** The same where no disk is involved, and far quicker: the clock jumps to each timer, and stands while sockets settle. */
export async function skip(seconds) {
  let isOver = false;
  setTimeout(() => (isOver = true), 1000 * seconds);
  for (;;) {
    for (let turn = 0; turn < TURNS_TO_SETTLE; turn++) await nextTurn();
    if (isOver) return;
    vi.advanceTimersToNextTimer();
  }
}

/**
 * Times are in seconds. `carbon` is `up`, `away` (new connections fail and open ones end) or `dark` (open ones hear
 * nothing either, as when its host is cut off).
 *
 * - `givesUpAfter`: it reads, tries Carbon once a second for this long, and then closes.
 * - `idleTimeout`: it closes a connection that has been quiet for this long.
 * - `idlesFromData`: the client's close does not start that time anew.
 * - `followsClose`: it closes when the client does, whether or not it has reached Carbon.
 * - `maxAge`: it closes every connection at this age.
 * - `answersAfter`: how long Carbon takes to close.
 * - `answersProbesAtOnce`: it takes that long only on a connection that brought points.
 */
export async function timedProxy({
  givesUpAfter = 3,
  idleTimeout = 50,
  idlesFromData = false,
  followsClose = false,
  answersAfter = 0,
  answersProbesAtOnce = false,
  maxAge = 1e6,
} = {}) {
  const links = new Set();
  const proxy = {
    /** The values that reached Carbon, in order. */
    values: [],
    carbon: "up",
    answersAfter,
    set(state) {
      proxy.carbon = state;
      for (const link of links) {
        if (link.state === "through" && state === "away") link.close();
        if (link.state === "through" && state === "dark") link.state = "dark";
      }
    },
  };

  function onConnection(socket) {
    let [unsent, idleTimer, isPrompt] = ["", undefined, answersProbesAtOnce];
    const link = { state: "trying", close: () => ((link.state = "closed"), links.delete(link), socket.end()) };
    function forward() {
      if (!(idlesFromData && socket.readableEnded)) clearTimeout(idleTimer);
      if (link.state === "through" || link.state === "dark") idleTimer = setTimeout(link.close, 1000 * idleTimeout);
      if (socket.readableEnded && followsClose && link.state !== "through") link.close();
      if (link.state !== "through") return;
      const lines = unsent.split("\n");
      unsent = lines.pop();
      for (const line of lines) proxy.values.push(Number(line.split(" ")[1]));
      if (lines.length > 0) isPrompt = false;
      if (socket.readableEnded) setTimeout(link.close, isPrompt ? 0 : 1000 * proxy.answersAfter);
    }
    function attempt(seconds) {
      if (link.state !== "trying") return;
      if (proxy.carbon === "up") return ((link.state = "through"), forward());
      if (seconds >= givesUpAfter) return link.close();
      setTimeout(attempt, 1000, seconds + 1);
    }
    links.add(link);
    setTimeout(link.close, 1000 * maxAge);
    socket.on("data", (text) => ((unsent += text), forward()));
    socket.on("end", forward).on("close", link.close);
    attempt(0);
  }

  const { port, connections } = await lineServer({ allowHalfOpen: true, onConnection });
  return Object.assign(proxy, { port, connections });
}
