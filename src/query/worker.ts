// The thread that reads the store and evaluates, one query at a time.
import { parentPort } from "node:worker_threads";
import { WhisperFolder } from "../store/folder.js";
import { answer, type Query } from "./answer.js";
import { QueryError } from "./errors.js";

export interface Task {
  readonly folder: string;
  readonly query: Query;
}

export interface Outcome {
  readonly result: { body: Uint8Array } | { refusal: string };
  /** Why each damaged file was left out. */
  readonly damage: ReadonlyMap<string, string>;
}

const port = parentPort!;
const damage = new Map<string, string>();
let open: { folder: string; source: WhisperFolder } | undefined;

port.on("message", ({ folder, query }: Task) => {
  if (open?.folder !== folder) {
    open = { folder, source: new WhisperFolder(folder, (file, cause) => damage.set(file, cause)) };
  }
  damage.clear();
  try {
    const body = new TextEncoder().encode(answer(query, open.source));
    port.postMessage({ result: { body }, damage } satisfies Outcome, [body.buffer]);
  } catch (error) {
    // Anything else ends the thread, and the runner reports it.
    if (!(error instanceof QueryError)) throw error;
    port.postMessage({ result: { refusal: error.message }, damage } satisfies Outcome);
  }
});
