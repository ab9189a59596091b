import { messageOf, OperatorError } from "../base/errors.js";
import { lockFolder } from "../base/files/lock.js";
import { toMilliseconds } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Config } from "../config/schema.js";
import { sinksInUse } from "../gateway/prepare.js";
import type { Point } from "../model/point.js";
import { Sinks } from "../sinks/sinks.js";
import { prepareStore } from "../sinks/whisper/prepare.js";

/** A `shutdownTimeout` of 0 would leave no time to connect. */
const LEAST_MILLISECONDS = 1000;

/** Sends points through sinks of its own. It throws, after trying them all, if any did not take them. */
export async function sendOnce(points: readonly Point[], config: Config, telemetry: Telemetry): Promise<void> {
  const configs = sinksFor(config);
  if (configs.size === 0) throw new OperatorError("No sink takes points, so there is nowhere to send the round");
  const policy = prepareStore(Object.fromEntries(configs), config, telemetry.log);
  const faults: string[] = [];

  // Two writers would spoil the store's files, so it is written only while no gateway has the data folder.
  const store = [...configs].find(([, { type }]) => type === "whisper")?.[0];
  let unlock: (() => Promise<void>) | undefined;
  if (store !== undefined) {
    try {
      unlock = await lockFolder(config.dataDir);
    } catch (error) {
      configs.delete(store);
      faults.push(`Sink ${store} was left out: ${messageOf(error)}`);
    }
  }

  const sinks = new Sinks(config.dataDir, { telemetry, giveUp: ({ message }) => faults.push(message) });
  const deadline = performance.now() + Math.max(LEAST_MILLISECONDS, toMilliseconds(config.shutdownTimeout));
  try {
    await sinks.apply(Object.fromEntries(configs), deadline, policy);
    sinks.write(points);
  } finally {
    await sinks.close(deadline);
    await unlock?.();
  }

  for (const { stage, reason, count } of telemetry.dropCounts()) {
    if (!stage.startsWith("sink:") || reason === "filtered") continue;
    const cause = reason === "shutdown" ? "they did not arrive within shutdownTimeout" : reason;
    faults.push(`Sink ${stage.slice("sink:".length)} lost ${count} points: ${cause}`);
  }
  if (faults.length > 0) throw new OperatorError(["The round was not delivered.", ...faults].join("\n  "));
}

/** Without spools, which belong to the gateway, and without the sinks that only pass StatsD lines on. */
function sinksFor(config: Config): Map<string, Config["sinks"][string]> {
  return new Map(
    Object.entries(sinksInUse(config))
      .filter(([, { type }]) => type !== "statsd")
      .map(([name, sink]) => [
        name,
        sink.type === "carbon" ? { ...sink, spool: { ...sink.spool, enabled: false } } : sink,
      ]),
  );
}
