// The process in which streams, the index and users' actions run.
import { activity, IDLE, show } from "../../base/rooms/activity.js";
import { inhabit } from "../../base/rooms/inhabit.js";
import type { Order, Outcome, Report } from "../protocol.js";
import { Readers } from "../readers/readers.js";
import { Notes } from "./notes.js";
import { Outbox } from "./outbox.js";
import { Tasks } from "./tasks.js";
import type { Work } from "./work.js";

const TURN_MILLISECONDS = 10;
/** A user's action may log or reinject from a timer of its own, while nothing else happens. */
const IDLE_MILLISECONDS = 1000;

const notes = new Notes();
const outbox = new Outbox(notes);
const readers = new Readers();
const tasks = new Tasks(notes, outbox, readers);

let work: Work<Outcome> | undefined;
let outcome: Outcome | undefined;
let queuedAt = 0;
let endedAt = 0;
let isWaiting = false;
let mayReport = true;
let cancelTurn: (() => void) | undefined;

const report = inhabit<Order, Report>((order) => {
  if (order.task) {
    [work, queuedAt] = [tasks.run(order.task), performance.now() - (order.waited ?? 0)];
    if (queuedAt > endedAt) tasks.engine?.rest(queuedAt - endedAt);
  }
  if (order.stored !== undefined) tasks.noteStored(order.stored);
  mayReport ||= order.mayReport;
  turn();
});

// What a module throws from a timer of its own has only its stack to say where it came from.
process.on("uncaughtExceptionMonitor", (error: Error | undefined) => {
  const module = tasks.modules.find((path) => error?.stack?.includes(path));
  if (module !== undefined) show(activity(`module ${module}`));
});

function turn(): void {
  cancelTurn?.();
  const startedAt = performance.now();
  const end = startedAt + TURN_MILLISECONDS;
  if (tasks.engine) tasks.engine.secondsBehind = work ? (startedAt - queuedAt) / 1000 : 0;
  while (canWork() && performance.now() < end) step();
  if (!isWaiting) show(IDLE);
  // Alerts leave before any reader has its turn.
  if (!outbox.isEmpty) sendNews();
  readers.work();
  sendNews();

  const delay = canWork() ? 0 : Math.min(readers.dueIn, IDLE_MILLISECONDS);
  if (delay === 0) cancelTurn = clearImmediate.bind(undefined, setImmediate(turn));
  else cancelTurn = clearTimeout.bind(undefined, setTimeout(turn, delay));
}

function canWork(): boolean {
  return work !== undefined && !isWaiting && !outbox.isBackedUp;
}

function step(): void {
  const { done, value } = work!.next();
  if (done) [work, outcome, endedAt] = [undefined, value, performance.now()];
  else if (value) {
    isWaiting = true;
    void value.then(() => {
      isWaiting = false;
      turn();
    });
  }
}

function sendNews(): void {
  if (!mayReport || (!outcome && outbox.isEmpty && notes.isEmpty && !readers.hasNews)) return;
  mayReport = false;
  const news = {
    outputs: outbox.take(),
    notes: notes.take(),
    answers: readers.takeAnswers(),
    feeds: readers.takeFeeds(),
  };
  const ended = outbox.isEmpty && notes.isEmpty ? outcome : undefined;
  if (ended) outcome = undefined;
  report({ ...news, counts: tasks.engine?.counts, outcome: ended });
}
