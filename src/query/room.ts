// The process that reads the store and evaluates, one query at a time.
import { quote } from "../base/quote.js";
import { inhabit } from "../base/rooms/inhabit.js";
import { WhisperFolder } from "../store/folder.js";
import { answer } from "./answer.js";
import { ENDPOINTS } from "./endpoints.js";
import { QueryError } from "./errors.js";
import { enforce } from "./limits.js";
import type { Report, Task } from "./protocol.js";

/** The gateway takes each message in one go. */
const CHUNK_BYTES = 128 * 1024;
const CONTENT_TYPES = { statsify: "application/json", json: "application/json", csv: "text/csv", raw: "text/plain" };

let open: { folder: string; source: WhisperFolder } | undefined;
let damage: { files: number; example: string } | undefined;

// Any fault but a `QueryError` ends the process, and the gateway reports it.
const give = inhabit<Task, Report>((task) => void serve(task));
const report = (what: Report): Promise<void> => new Promise((resolve) => give(what, resolve));

async function serve(task: Task): Promise<void> {
  await report({ kind: "begun" });
  damage = undefined as typeof damage;
  const outcome = attempt(task);
  if (damage) await report({ kind: "damage", ...damage });
  if (outcome instanceof QueryError) return report({ kind: "refusal", message: outcome.message });
  const { contentType, body } = outcome;
  await report({ kind: "head", contentType, bytes: body.length });
  for (let at = 0; at < body.length; at += CHUNK_BYTES) {
    await report({ kind: "chunk", bytes: body.subarray(at, at + CHUNK_BYTES) });
  }
}

function attempt(task: Task): { contentType: string; body: Buffer } | QueryError {
  const { folder } = task;
  if (open?.folder !== folder) open = { folder, source: new WhisperFolder(folder, noteDamage) };
  try {
    const query = ENDPOINTS[task.path].toQuery(task);
    const text = answer(query, open.source);
    enforce("bytes in the answer", Buffer.byteLength(text));
    return { contentType: CONTENT_TYPES[query.kind === "series" ? query.format : "json"], body: Buffer.from(text) };
  } catch (error) {
    if (error instanceof QueryError) return error;
    throw error;
  }
}

function noteDamage(file: string, cause: string): void {
  damage ??= { files: 0, example: `${quote(file)}: ${cause}` };
  damage.files++;
}
