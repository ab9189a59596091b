// The process that reads the store and evaluates, one query at a time.
import { quote } from "../base/quote.js";
import { inhabit } from "../base/rooms/inhabit.js";
import type { MarkPage } from "../insight/annotations.js";
import { WhisperFolder } from "../store/folder.js";
import { AnnotationCopy } from "./annotation-copy.js";
import { answer } from "./answer.js";
import { ENDPOINTS } from "./endpoints.js";
import { QueryError, TooHeavy } from "./errors.js";
import { Budget } from "./limits.js";
import { PART_BYTES, type Order, type Report, type Task } from "./protocol.js";

const EVENTS_CALL = /events\s*\(/;
const CONTENT_TYPES = { statsify: "application/json", json: "application/json", csv: "text/csv", raw: "text/plain" };

let open: { folder: string; source: WhisperFolder } | undefined;
let damage: { files: number; example: string } | undefined;
let goOn: (() => void) | undefined;
let takePage: ((page: MarkPage) => void) | undefined;

// Any fault but a `QueryError` ends the process, and the gateway reports it.
const give = inhabit<Order, Report>((order) => {
  if (order === "more") goOn?.();
  else if ("marks" in order) takePage?.(order);
  else void serve(order.task, order.mustBeLight);
});
const annotations = new AnnotationCopy((from) => {
  give({ kind: "marks", from });
  return new Promise((resolve) => (takePage = resolve));
});
const report = (what: Report): Promise<void> => new Promise((resolve) => give(what, resolve));

async function serve(task: Task, mustBeLight: boolean): Promise<void> {
  await report({ kind: "begun" });
  const ending = await send(task, mustBeLight).catch((error: unknown): Report => {
    if (error instanceof TooHeavy) return { kind: "heavy" };
    if (error instanceof QueryError) return { kind: "refusal", message: error.message };
    throw error;
  });
  if (damage) give({ kind: "damage", ...damage });
  damage = undefined;
  give(ending);
}

async function send(task: Task, mustBeLight: boolean): Promise<Report> {
  const { folder } = task;
  if (open?.folder !== folder) open = { folder, source: new WhisperFolder(folder, noteDamage) };
  let query = ENDPOINTS[task.path].toQuery(task);
  if (query.kind === "series" && query.expressions.some((text) => EVENTS_CALL.test(text))) {
    query = { ...query, range: { ...query.range, annotations: await annotations.upToDate() } };
  }
  const chunks = answer(query, open.source, new Budget(mustBeLight));
  give({ kind: "head", contentType: CONTENT_TYPES[query.kind === "series" ? query.format : "json"] });
  let sent = 0;
  for (const bytes of chunks) {
    if (sent >= PART_BYTES) {
      // Its client could keep the room waiting.
      if (mustBeLight) throw new TooHeavy();
      give({ kind: "pause" });
      await new Promise<void>((resolve) => (goOn = resolve));
      sent = 0;
    }
    sent += bytes.length;
    await report({ kind: "chunk", bytes });
  }
  return { kind: "end" };
}

function noteDamage(file: string, cause: string): void {
  damage ??= { files: 0, example: `${quote(file)}: ${cause}` };
  damage.files++;
}
