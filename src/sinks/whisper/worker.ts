// The thread that does all of the store's writing.
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../../base/errors.js";
import { runInSlices } from "../../base/slices.js";
import { StoreWriter } from "../../store/writer.js";
import type { Answer, Order, Start } from "./messages.js";

const { root, policy } = workerData as Start;
const answer = (message: Answer): void => parentPort!.postMessage(message);
const writer = new StoreWriter(root, policy, (notice) => answer({ notice }));
let isSweeping = false;

async function sweep(before: number): Promise<void> {
  isSweeping = true;
  try {
    answer({ swept: await runInSlices(writer.sweep(before)) });
  } catch (error) {
    answer({ notice: { level: "error", message: `The sweep broke off: ${messageOf(error)}` } });
  }
  isSweeping = false;
}

parentPort!.on("message", (order: Order) => {
  if ("batch" in order) answer({ outcome: writer.write(order.batch, Math.floor(Date.now() / 1000)) });
  else if ("policy" in order) writer.policy = order.policy;
  else if (!isSweeping) void sweep(order.sweepBefore);
});
