import { json as readJson } from "node:stream/consumers";
import type { Command } from "commander";
import { OperatorError } from "../base/errors.js";
import { printable } from "../base/telemetry/log.js";
import type { ReplayAnswer } from "../http/replay.js";
import { describeTimeLeft } from "../sinks/delivery/sender-log.js";
import { RunningGateway, type GatewayOptions } from "./running-gateway.js";

export interface ReplayOptions extends GatewayOptions {
  readonly since: string;
  readonly sink?: string;
}

/** Has a running gateway send again what it has delivered. It ends once the points are queued. */
export async function replay(program: Command, options: ReplayOptions): Promise<void> {
  const gateway = new RunningGateway(program, options);
  const reply = await gateway.ask("api/v1/replay", {
    since: options.since,
    sink: options.sink,
  });
  const answer = (await readJson(reply).catch(() => null)) as Partial<ReplayAnswer> | null;
  const { since = 0, destinations } = answer ?? {};
  if (!destinations)
    throw new OperatorError(`What answers at ${gateway.base} is no statsgate. Name it with --http-port or --url.`);

  for (const { sink, destination, connected, points, keptSince, secondsLeft } of destinations) {
    const when = !connected ? " once it is up" : secondsLeft === null ? "" : `, ${describeTimeLeft(secondsLeft)}`;
    const outcome = points > 0 ? `is sending ${points} points again${when}.` : "has nothing to send again.";
    const isCutShort = keptSince !== null && keptSince > since + 1;
    const reach = isCutShort
      ? ` It keeps nothing that was sent before ${new Date(keptSince * 1000).toISOString().slice(0, 19)}Z.`
      : "";
    console.log(printable(`Sink ${sink} (${destination}) ${outcome}${reach}`));
  }
}
