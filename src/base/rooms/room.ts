// A room is a child process for work that must not be able to stall or end the gateway. A thread would not do: its heap
// limit does not contain one large allocation, and it cannot be stopped inside a system call.
import { ChildProcess, fork, type ForkOptions } from "node:child_process";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import { packageFile } from "../package.js";
import { writeToStderr } from "../telemetry/log.js";
import type { RoomHealth, Telemetry } from "../telemetry/telemetry.js";
import { waitAtMost } from "../wait.js";
import { lowerPriority } from "./priority.js";
import { ACTIVITY_MARK, BEAT_MILLISECONDS, MEMORY_MARK, type Envelope } from "./protocol.js";
import { starvedMilliseconds } from "./starvation.js";

const FIRST_DELAY_MILLISECONDS = 100;
const MAX_DELAY_MILLISECONDS = 10_000;
/** A room that has run for this long is started again as quickly as the first time. */
const SETTLED_MILLISECONDS = 60_000;
/** Granted before its first beat, since Node can take seconds to start on a busy machine. */
const START_BEATS = 20;
/** A room that waits for a processor is not stuck, so a busy machine stretches its patience, up to this many times. */
const MAX_STRETCH = 4;
const MAX_LAST_WORDS = 8192;
/** How long the rest of a dead room's output is waited for. A program that it started may hold the pipe. */
const LAST_WORDS_MILLISECONDS = 200;
/** How long `end` waits for a process that it has killed. One that hangs in a disk dies only when the disk answers. */
export const END_MILLISECONDS = 100;
/** A room that floods a pipe is read with a pause after each large piece, which comes to at most 7 MB a second. */
const FLOOD = { bytes: 16_384, pauseMilliseconds: 10 };

export interface RoomFailure {
  readonly reason: keyof RoomHealth["failures"];
  /** Fit to follow a colon. */
  readonly cause: string;
  /** What the room was last seen doing, if it shows that. */
  readonly activity?: string | undefined;
}

export interface RoomOptions<Answer> {
  /** In the log, the metrics and the status. */
  readonly name: string;
  /** The package's file that calls `inhabit`, such as `dist/query/room.js`. */
  readonly script: string;
  /** The limit of its heap. The whole process may take twice that, and 100 MB for Node itself. */
  readonly heapMegabytes: number;
  /** How long its event loop may stand still. */
  readonly patienceSeconds: number;
  /** How far its priority lies below the gateway's. */
  readonly niceness: number;
  readonly onAnswer: (answer: Answer) => void;
  /** What was sent and not answered is gone. The failure has been counted and logged. */
  readonly onFailure: (failure: RoomFailure) => void;
  /** With this, it is called after a delay that grows while the room keeps failing, to send it what it needs again. */
  readonly onRestart?: () => void;
}

interface Life {
  readonly child: ChildProcess;
  readonly watch: NodeJS.Timeout;
  readonly exited: Promise<void>;
  readonly startedAt: number;
  silentBeats: number;
  lastWords: string;
  activity?: string | undefined;
}

/** The gateway's side of a room. It bounds no queue: whoever sends must count what has not been answered. */
export class Room<Order, Answer> {
  /** Whether its latest process has come as far as to answer. */
  hasAnswered = false;
  private life: Life | undefined;
  private restart: NodeJS.Timeout | undefined;
  private delay = FIRST_DELAY_MILLISECONDS;

  constructor(
    private readonly options: RoomOptions<Answer>,
    private readonly telemetry: Telemetry,
  ) {}

  /** Starts the process if there is none. It never throws or calls back at once: a fault comes to `onFailure`. */
  send(order: Order): void {
    const { child } = (this.life ??= this.start());
    if (child.connected) child.send({ statsgate: order } satisfies Envelope<Order>, () => undefined);
  }

  /** Ends the process as a failure, for a limit that its owner keeps. */
  fail(failure: RoomFailure): void {
    const { life, options } = this;
    if (!life) return;
    void this.end();
    const health = this.health();
    health.failures[failure.reason]++;
    const { activity } = life;
    const cause = activity ? `${failure.cause}, in ${activity}` : failure.cause;
    Object.assign(health, { isUp: false, lastCause: cause, lastFailureTime: Date.now() / 1000 });
    this.telemetry.logRoomFailure(options.name, cause);

    if (performance.now() - life.startedAt > SETTLED_MILLISECONDS) this.delay = FIRST_DELAY_MILLISECONDS;
    if (options.onRestart) this.restart = setTimeout(options.onRestart, this.delay);
    // One that starts on demand is as ready as it was before its first use.
    else health.isUp = true;
    this.delay = Math.min(2 * this.delay, MAX_DELAY_MILLISECONDS);
    options.onFailure({ ...failure, activity });
  }

  /** Ends the process, and whatever it has started, at once. The next `send` starts another. */
  async end(): Promise<void> {
    const { life } = this;
    this.life = undefined;
    clearTimeout(this.restart);
    if (!life) return;
    const { child, watch, exited } = life;
    clearInterval(watch);
    try {
      if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
    } catch {
      child.kill("SIGKILL");
    }
    await waitAtMost(END_MILLISECONDS, exited);
    // One that is still there must not keep this process alive.
    child.unref();
    child.channel?.unref();
    (child.stdout as Socket | null | undefined)?.unref();
    child.stderr?.destroy();
  }

  /** For a part that is gone for good, and so leaves the status and the metrics. */
  close(): Promise<void> {
    this.telemetry.rooms.delete(this.options.name);
    return this.end();
  }

  private start(): Life {
    const { script, heapMegabytes, patienceSeconds, niceness } = this.options;
    clearTimeout(this.restart);
    this.health();
    this.hasAnswered = false;
    const child = forkOrFail(packageFile(script), [String(process.pid), String(2 * heapMegabytes + 100)], {
      // Not the flags of a program that embeds the gateway.
      execArgv: [`--max-old-space-size=${heapMegabytes}`],
      serialization: "advanced",
      // Not the gateway's own standard error, which a child would switch to blocking for both.
      stdio: ["ignore", "pipe", "pipe", "ipc"],
      // A group of its own, which Ctrl-C does not reach and which can be ended as one.
      detached: process.platform !== "win32",
    });
    const fail = (failure: RoomFailure): void => {
      if (this.life === life) this.fail(failure);
    };
    // Beats are counted and not timed, so that a pause of the gateway itself is not held against the room.
    let starvedBefore = 0;
    const watch = setInterval(() => {
      const [silence, patience] = [++life.silentBeats * BEAT_MILLISECONDS, 1000 * patienceSeconds];
      if (life.silentBeats === 2) starvedBefore = starvedMilliseconds(child.pid);
      if (silence <= patience) return;
      const starved = starvedMilliseconds(child.pid) - starvedBefore;
      if (silence - starved <= patience && silence <= MAX_STRETCH * patience) return;
      fail({ reason: "stuck", cause: `it did not answer for ${patienceSeconds} s` });
    }, BEAT_MILLISECONDS);
    const exited = new Promise<void>((resolve) => {
      child.on("error", (error) => {
        if (child.pid !== undefined) return;
        fail({ reason: "crashed", cause: `it did not start: ${error.message}` });
        resolve();
      });
      child.on("exit", (status, signal) => {
        const report = (): void => fail(explain(signal ?? `status ${String(status)}`, life.lastWords, heapMegabytes));
        child.once("close", report);
        setTimeout(report, LAST_WORDS_MILLISECONDS).unref();
        resolve();
      });
    });
    const life: Life = { child, watch, exited, startedAt: performance.now(), silentBeats: -START_BEATS, lastWords: "" };

    // Standard output is for points, so what the room prints goes with the log.
    readPaced(child.stdout, writeToStderr);
    readPaced(child.stderr, (text) => {
      const words = life.lastWords + String(text);
      const at = words.lastIndexOf(ACTIVITY_MARK);
      if (at >= 0) life.activity = words.slice(at + ACTIVITY_MARK.length).split("\n", 1)[0] || undefined;
      life.lastWords = words.slice(-MAX_LAST_WORDS);
    });
    child.on("message", (message: Envelope<Answer> | null) => {
      if (this.life !== life) return;
      life.silentBeats = 0;
      this.health().isUp = this.hasAnswered = true;
      if (message?.statsgate !== undefined) this.options.onAnswer(message.statsgate);
    });
    if (child.pid !== undefined) lowerPriority(child.pid, niceness);
    return life;
  }

  private health(): RoomHealth {
    const { rooms } = this.telemetry;
    const health = rooms.get(this.options.name) ?? { isUp: true, failures: { crashed: 0, memory: 0, stuck: 0 } };
    rooms.set(this.options.name, health);
    return health;
  }
}

/** Node throws some faults, such as a lack of memory, and emits the others. Here all are emitted. */
function forkOrFail(script: string, args: string[], options: ForkOptions): ChildProcess {
  try {
    return fork(script, args, options);
  } catch (error) {
    const unborn = new ChildProcess();
    process.nextTick(() => unborn.emit("error", error));
    return unborn;
  }
}

function readPaced(pipe: Readable | null, take: (text: Buffer) => void): void {
  pipe?.on("data", (text: Buffer) => {
    take(text);
    if (text.length < FLOOD.bytes) return;
    pipe.pause();
    setTimeout(() => pipe.resume(), FLOOD.pauseMilliseconds).unref();
  });
}

function explain(ending: string, lastWords: string, heapMegabytes: number): RoomFailure {
  if (lastWords.includes(MEMORY_MARK) || /out of memory|invalid (table |array )?(size|length)/i.test(lastWords)) {
    return { reason: "memory", cause: `it went over its limit of ${heapMegabytes} MB of memory` };
  }
  const error = /^\w*Error\b.{0,300}/m.exec(lastWords)?.[0];
  // Node prints where an uncaught error was thrown on a line of its own.
  const [, file, line] = /^(?:file:\/\/)?(\/[^?\n]{1,300})(?:\?\S*)?:(\d+)$/m.exec(lastWords) ?? [];
  const place = file && line ? ` (at ${file}:${line})` : "";
  return { reason: "crashed", cause: `it ended with ${ending}${error ? ` after ${error}${place}` : ""}` };
}
