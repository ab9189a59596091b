// The process that does all of the store's writing.
import { messageOf } from "../../base/errors.js";
import { inhabit } from "../../base/rooms/inhabit.js";
import { runInSlices } from "../../base/slices.js";
import { StoreWriter } from "../../store/writer.js";
import { fromLines } from "../plaintext.js";
import type { Answer, Order, Start } from "./messages.js";

const BUSY_MILLISECONDS = 5000;

let writer: StoreWriter | undefined;
let isSweeping = false;
let busyAt = 0;

const answer = inhabit<Order, Answer>((order) => {
  if ("root" in order) {
    (writer ??= start(order)).policy = order.policy;
  } else if ("chunk" in order) {
    const points = fromLines(order.chunk.bytes.toString());
    answer({ outcome: writer!.write(points, Math.floor(Date.now() / 1000)) });
  } else if (!isSweeping) {
    void sweep(order.sweepBefore);
  }
});

function start({ root, policy }: Start): StoreWriter {
  const started = new StoreWriter(root, policy, (notice) => answer({ notice }), {
    onCensus: ({ names }) => answer({ census: names.bits }),
    onStep() {
      if (performance.now() - busyAt < BUSY_MILLISECONDS) return;
      busyAt = performance.now();
      answer({ isBusy: true });
    },
  });
  runInSlices(started.survey()).catch((error: unknown) => complain("Cannot count its files", error));
  return started;
}

async function sweep(before: number): Promise<void> {
  isSweeping = true;
  try {
    answer({ swept: await runInSlices(writer!.sweep(before)) });
  } catch (error) {
    complain("The sweep broke off", error);
  }
  isSweeping = false;
}

function complain(what: string, error: unknown): void {
  answer({ notice: { level: "error", message: `${what}: ${messageOf(error)}` } });
}
