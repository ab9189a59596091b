import { createInterface } from "node:readline";
import type { Command } from "commander";
import { printable } from "../base/telemetry/log.js";
import type { Arrival } from "../insight/tail.js";
import { RunningGateway, type GatewayOptions } from "./running-gateway.js";

/** Prints what a running gateway takes in, until either ends. */
export async function tail(program: Command, filter: string, options: GatewayOptions): Promise<void> {
  const gateway = new RunningGateway(program, options);
  const reply = await gateway.ask(`api/v1/tail?filter=${encodeURIComponent(filter)}`);
  console.error(`Watching ${gateway.base}${filter && ` for ${filter}`}`);

  const lines = createInterface({ input: reply });
  // Either the gateway has stopped, or whatever reads the output has, as `head` does.
  reply.on("close", () => lines.close());
  lines.on("error", () => undefined);
  process.stdout.on("error", () => reply.destroy());
  lines.on("line", (line) => {
    if (line !== "") console.log(describe(JSON.parse(line) as Entry));
  });
  await new Promise((closed) => lines.on("close", closed));
}

type Entry = (Arrival & { time: number }) | { skipped: number };

function describe(entry: Entry): string {
  if ("skipped" in entry) return `… ${entry.skipped} left out`;
  const { time, source, input, paths, refused } = entry;
  const outcome = [paths.join(" "), refused && `dropped: ${refused}`].filter(Boolean).join("; ");
  return printable(
    `${new Date(time * 1000).toTimeString().slice(0, 8)} ${source} ${input} → ${outcome || "no series"}`,
  );
}
