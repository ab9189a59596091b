import { messageOf } from "../base/errors.js";
import { placesOf, withPlaces } from "../base/settings/places.js";
import { OwnLog, type Log } from "../base/telemetry/log.js";
import { Telemetry } from "../base/telemetry/telemetry.js";
import { checkConfig } from "../config/check.js";
import type { Config, GatewayConfig } from "../config/schema.js";
import { resolvePaths } from "../config/yaml-file.js";
import { modulesOf } from "../sinks/config.js";
import { listening } from "../sources/sections.js";
import { Parts, type Addresses } from "./parts.js";
import { prepare } from "./prepare.js";
import { endsInTime, planStop } from "./stop-plan.js";

export interface GatewayOptions {
  /** Takes the place of the `log` settings. A pino logger fits. */
  readonly log?: Log;
}

export interface Gateway {
  /**
   * Resolves when every listener is open, or early if a stop overtakes it. If it rejects, nothing is left open. A gateway
   * starts once.
   */
  start(): Promise<void>;
  /**
   * Changes to another config, or to the one that a function gives. What did not change keeps its state and sockets. If
   * it rejects, nothing has changed.
   */
  reload(config: GatewayConfig | (() => GatewayConfig)): Promise<void>;
  /** Saves and flushes the open window, delivers what it can, and ends within `shutdownTimeout`. */
  stop(): Promise<void>;
  /** Resolves when the gateway has stopped; with the cause, if it was not asked to. It never rejects. */
  readonly stopped: Promise<Error | undefined>;
  readonly addresses: Addresses;
}

const check = (settings: GatewayConfig): Config =>
  withPlaces(checkConfig(resolvePaths(settings, process.cwd())), placesOf(settings));

/** For a refusal that names a module which is in use: only its running process still has the file as it was. */
function caveatOn(cause: string, { rules, sinks }: Config): string {
  const isInUse = [...rules.modules, ...modulesOf(sinks)].some((module) => cause.includes(`${module}:`));
  return isInUse ? ". Mend the file soon: it is read again if its process restarts" : "";
}

/** Checks the config, and throws if it has a mistake. Nothing is opened before `start`. */
export function createGateway(settings: GatewayConfig = {}, options: GatewayOptions = {}): Gateway {
  const config = check(settings);
  const log = options.log ?? new OwnLog(config.log);
  let parts: Parts | undefined;
  let isStarted = false;
  let stopping: Promise<void> | undefined;
  let reportStopped: (cause: Error | undefined) => void;
  let askStop: () => void;
  const stopAsked = new Promise<void>((resolve) => (askStop = resolve));

  // A start, reloads and the stop take turns.
  let queue: Promise<unknown> = Promise.resolve();
  function inTurn(work: () => Promise<void>): Promise<void> {
    const done = queue.then(work);
    queue = done.catch(() => undefined);
    return done;
  }

  async function stopInTime(cause: Error | undefined): Promise<void> {
    const plan = parts?.announceStop() ?? planStop(config, false);
    askStop();
    if (!cause) log.info({}, "Stopping");
    const done = inTurn(async () => parts?.stop());
    if (!(await endsInTime(plan, done))) log.error({}, "shutdownTimeout is up, so the stop leaves what is under way");
    reportStopped(cause);
  }
  const stop = (cause?: Error): Promise<void> => (stopping ??= stopInTime(cause));

  async function start(): Promise<void> {
    const prepared = await prepare(config, log);
    if (stopping) return;
    parts = new Parts(prepared, new Telemetry(log), (cause) => void stop(cause), stopAsked);
    await parts.start();
  }

  async function reload(running: Parts, read: () => GatewayConfig): Promise<void> {
    try {
      const next = check(read());
      // Loading changes nothing, so a stop need not wait for it.
      const prepared = await Promise.race([prepare(next, log), stopAsked]);
      if (!prepared) throw new Error("the gateway is stopping");
      await running.reload(prepared);
      if (log instanceof OwnLog) log.configure(next.log);
    } catch (error) {
      running.reloads.failed++;
      const cause = messageOf(error);
      const caveat = caveatOn(cause, running.prepared.config);
      log.error({}, `The config was not reloaded, and nothing has changed: ${cause}${caveat}`);
      throw error;
    }
    running.reloads.ok++;
    log.info({}, "Reloaded the config");
  }

  return {
    stopped: new Promise((resolve) => (reportStopped = resolve)),
    get addresses() {
      return parts?.addresses ?? { ...listening(), admin: undefined, http: undefined };
    },
    async start() {
      if (isStarted || stopping) throw new Error("A gateway starts once; create another");
      isStarted = true;
      await inTurn(start).catch(async (error: unknown) => {
        await stop(error as Error);
        throw error;
      });
    },
    reload: (next) =>
      inTurn(async () => {
        if (!parts || stopping) throw new Error("Only a running gateway reloads");
        await reload(parts, typeof next === "function" ? next : () => next);
      }),
    stop: () => stop(),
  };
}
