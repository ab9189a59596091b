import { checkConfig } from "./config/check.js";
import type { GatewayConfig } from "./config/schema.js";
import { resolvePaths } from "./config/yaml-file.js";
import { Parts, type Addresses } from "./gateway.js";
import { prepare } from "./prepare.js";
import { createLog, type Log } from "./telemetry/log.js";
import { Telemetry } from "./telemetry/telemetry.js";

export interface GatewayOptions {
  /** Takes the place of the `log` settings. A pino logger fits. */
  readonly log?: Log;
}

export interface Gateway {
  /** Resolves when every listener is open. If it rejects, nothing is left open. A gateway starts once. */
  start(): Promise<void>;
  /** Flushes the open window and delivers what it can within `shutdownTimeout`. */
  stop(): Promise<void>;
  /** Resolves when the gateway has stopped; with the cause, if it was not asked to. It never rejects. */
  readonly stopped: Promise<Error | undefined>;
  readonly addresses: Addresses;
}

/** Checks the config, and throws if it has a mistake. Nothing is opened before `start`. */
export function createGateway(settings: GatewayConfig = {}, options: GatewayOptions = {}): Gateway {
  const config = checkConfig(resolvePaths(settings, process.cwd()));
  const log = options.log ?? createLog(config.log);
  let parts: Parts | undefined;
  let starting: Promise<void> | undefined;
  let stopping: Promise<void> | undefined;
  let reportStopped: (cause: Error | undefined) => void;

  async function start(): Promise<void> {
    parts = new Parts(await prepare(config, log), new Telemetry(log), (cause) => void (stopping ??= stop(cause)));
    await parts.start();
  }

  async function stop(cause?: Error): Promise<void> {
    await starting?.catch(() => undefined);
    if (!cause) log.info({}, "Stopping");
    await parts?.stop();
    reportStopped(cause);
  }

  return {
    stopped: new Promise((resolve) => (reportStopped = resolve)),
    get addresses() {
      return parts?.addresses ?? { statsd: [], collectd: [], http: undefined };
    },
    async start() {
      if (starting ?? stopping) throw new Error("A gateway starts once; create another");
      try {
        await (starting = start());
      } catch (error) {
        await (stopping ??= stop(error as Error));
        throw error;
      }
    },
    stop: () => (stopping ??= stop()),
  };
}
