import { writeFile } from "node:fs/promises";
import { Worker } from "node:worker_threads";
import { endRoom } from "./end-room.js";
import { board, labelOn, tell } from "./activity.js";
import { startBeating } from "./beat.js";
import type { Envelope } from "./protocol.js";

type Take<Order> = (order: Order) => void;
/** Calls back once the answer has left. */
type Give<Answer> = (answer: Answer, onSent?: () => void) => void;

/** Makes this process a room, and gives the function to answer with. */
export function inhabit<Order, Answer>(take: Take<Order>): Give<Answer> {
  const send = (envelope: Envelope<Answer>, onSent?: () => void): void =>
    void process.send!(envelope, () => onSent?.());
  // A supervisor signals every process of a service, and the gateway needs its rooms until the end of its stop.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => undefined);
  // The real one is kept for V8's last words.
  Object.defineProperty(process, "stderr", { get: () => process.stdout });
  // When the machine or the container runs out of memory, Linux is to take a room before the gateway.
  writeFile("/proc/self/oom_score_adj", "1000").catch(() => undefined);
  try {
    process.cwd();
  } catch {
    // The gateway's working folder has been removed, and no thread starts without one.
    process.chdir("/");
  }

  const [gateway, megabytes] = process.argv.slice(2).map(Number);
  new Worker(new URL("guard.js", import.meta.url), {
    workerData: { gateway, megabytes, board },
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  }).unref();
  // The next gateway may be starting, and must find the files as this one left them.
  process.on("disconnect", endRoom);
  process.on("exit", () => tell(labelOn(board)));
  startBeating(() => send({}));
  process.on("message", ({ statsgate }: Envelope<Order>) => take(statsgate!));
  return (statsgate, onSent) => send({ statsgate }, onSent);
}
