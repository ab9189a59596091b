import { isDeepStrictEqual } from "node:util";
import type { AdminPort } from "../admin/port.js";
import { WindowClock, type Window } from "../aggregate/window-clock.js";
import { messageOf, OperatorError } from "../base/errors.js";
import { lockFolder } from "../base/files/lock.js";
import { version } from "../base/package.js";
import { toMilliseconds } from "../base/settings/values.js";
import { runInSlices } from "../base/slices.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { sleep, waitAtMost } from "../base/wait.js";
import { maskSecrets } from "../config/json-schema.js";
import { needsRestart } from "../config/restart.js";
import type { Phase } from "../http/probes.js";
import { startHttpServer, type HttpServer, type Served } from "../http/server.js";
import { storeFolderOf } from "../sinks/sinks.js";
import type { Listening } from "../sources/sections.js";
import { Checkpoints } from "./checkpoints.js";
import { Flow } from "./flow.js";
import { publishOwnMetrics, type Observed } from "./own-metrics.js";
import { statusReader } from "./own-status.js";
import type { Prepared } from "./prepare.js";
import { release, Withheld } from "./withheld.js";

/** Where the gateway listens, with the ports that were bound. */
export interface Addresses extends Listening {
  readonly admin: string | undefined;
  readonly http: string | undefined;
}

/** How long a flush waits for the gauges to be saved before it. */
const CHECKPOINT_MILLISECONDS = 1000;
/** The least time that a stop gives to saving, however short its timeout. */
const LAST_CHECKPOINT_MILLISECONDS = 2500;

/** Starts, reloads and stops the flow, and the sockets, clock and files around it. One call runs at a time. */
export class Parts {
  readonly reloads = { ok: 0, failed: 0 };
  private readonly flow: Flow;
  private readonly clock: WindowClock;
  private readonly served: Served;
  /** None with `debug`, which leaves the data folder to a gateway that may be running beside it. */
  private readonly checkpoints: Checkpoints | undefined;
  private unlock: (() => Promise<void>) | undefined;
  private http: HttpServer | undefined;
  /** Undefined until a config turns it on. */
  private admin: AdminPort | undefined;
  private hasStarted = false;
  private isStopping = false;

  constructor(
    public prepared: Prepared,
    private readonly telemetry: Telemetry,
    giveUp: (error: Error) => void,
  ) {
    const { config } = prepared;
    const flow = (this.flow = new Flow(prepared, telemetry, giveUp));
    const { sources, aggregator, rules, flusher, annotations, tail } = flow;
    this.clock = new WindowClock(toMilliseconds(config.flushInterval), (window) => this.endWindow(window), telemetry);
    this.checkpoints = config.debug
      ? undefined
      : new Checkpoints(config.dataDir, aggregator, () => [annotations.saved, ...sources.saved], telemetry);

    const observed: Observed = {
      flow,
      reloads: this.reloads,
      reader: typeof prepared.addon === "string" ? "dgram" : "native",
      storeFolder: () => storeFolderOf(this.prepared.sinks, config.dataDir),
    };
    publishOwnMetrics(telemetry, observed);
    this.served = {
      ...{ telemetry, rules, sources, tail, annotations, storeFolder: observed.storeFolder },
      status: statusReader(telemetry, observed),
      prometheus: () => flusher.prometheus,
      phase: () => this.phase,
      replay: (since, sink) => flow.sinks.replay(since, sink),
    };
    telemetry.beforeScrape(() => sources.countKernelDrops());
  }

  get addresses(): Addresses {
    return { ...this.flow.sources.addresses, admin: this.admin?.address, http: this.http?.url };
  }

  /** HTTP opens first, to say that the gateway is starting. Listeners open last, when all that they feed is there. */
  async start(): Promise<void> {
    const { config, addon } = this.prepared;
    const { log } = this.telemetry;
    const reader = typeof addon === "string" ? `node:dgram, since ${addon}` : "the native reader (recvmmsg)";
    log.info({ version }, `statsgate ${version} reads datagrams with ${reader}`);
    if (!config.debug) await this.lock(config.dataDir);
    this.flow.sources.open(this.prepared.sources);
    await this.serve(this.prepared);
    const window = this.clock.openWindow();
    await this.checkpoints?.restore(window);
    await this.openSinks(this.prepared);
    await this.listen(this.prepared);
    await release((await this.checkpoints?.takeWithheld(window)) ?? [], this.flow.sinks);
    this.flow.sources.apply(this.prepared.sources);
    this.flow.flusher.servePrometheus(config.http.prometheus);
    this.clock.start();
    this.hasStarted = true;
    log.info({}, "Ready");
  }

  /** Sockets and sinks come first, since only they can fail; they are then put back as they were. */
  async reload(next: Prepared): Promise<void> {
    const last = this.prepared;
    const fixed = needsRestart(last.config, next.config);
    if (fixed) throw new OperatorError(`A change of ${fixed} needs a restart`);
    const connect = async (prepared: Prepared): Promise<void> => {
      this.flow.sources.open(prepared.sources);
      await this.checkpoints?.restoreParts();
      await this.listen({ ...prepared, addon: last.addon });
      await this.serve(prepared);
      await this.openSinks(prepared);
      await this.flow.sources.closeUnwanted(prepared.sources);
    };
    try {
      await connect(next);
    } catch (error) {
      await connect(last);
      throw error;
    }

    const { config } = (this.prepared = { ...next, addon: last.addon });
    this.flow.reconfigure(next);
    this.clock.setInterval(toMilliseconds(config.flushInterval));
  }

  /** Takes no turn, so that `/ready` fails at once, also while a reload is still under way. */
  announceStop(): void {
    this.isStopping = true;
  }

  /** Also undoes a start that failed half-way. */
  async stop(): Promise<void> {
    const { shutdownDelay, shutdownTimeout } = this.prepared.config;
    const { hasStarted } = this;
    if (hasStarted) await sleep(toMilliseconds(shutdownDelay));
    const timeout = hasStarted ? toMilliseconds(shutdownTimeout) : 0;
    const deadline = performance.now() + timeout;

    await this.flow.sources.stopTaking();
    const window = await this.clock.stop();
    if (hasStarted) await this.flushLast(window, Math.max(timeout / 2, LAST_CHECKPOINT_MILLISECONDS));
    await this.flow.sources.close();
    await this.flow.sinks.close(deadline);
    await this.admin?.close();
    await this.http?.close();
    await this.unlock?.();
  }

  private get phase(): Phase {
    if (!this.hasStarted) return "starting";
    if (this.isStopping) return "stopping";
    return this.admin?.isDown ? "down" : "ready";
  }

  private async lock(folder: string): Promise<void> {
    try {
      this.unlock = await lockFolder(folder);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      this.telemetry.log.error({}, `Cannot lock the data folder ${folder}, and going on without: ${messageOf(error)}`);
    }
  }

  private async listen({ config, addon }: Prepared): Promise<void> {
    await this.flow.sources.listen(config, addon);
    if (config.admin.enabled) {
      const { AdminPort } = await import("../admin/port.js");
      this.admin ??= new AdminPort(this.flow, this.telemetry, () => this.hasStarted && !this.isStopping);
    }
    await this.admin?.apply(config.admin, () => maskSecrets(config));
  }

  private async serve({ config: { http } }: Prepared): Promise<void> {
    if (isDeepStrictEqual(http, this.http?.config)) return;
    await this.http?.close();
    this.http = undefined;
    if (http.enabled) this.http = await startHttpServer(http, this.served);
  }

  private async openSinks({ config, sinks }: Prepared): Promise<void> {
    await this.flow.sinks.apply(sinks, performance.now() + toMilliseconds(config.shutdownTimeout));
    if (!config.debug) this.flow.sinks.settleOrphans();
  }

  /** The window is still open, and the next start may go on with it. */
  private async flushLast(window: Window, milliseconds: number): Promise<void> {
    const { checkpoints } = this;
    const { sinks, flusher } = this.flow;
    const canResume = (await checkpoints?.saveAll(window, milliseconds))?.isWindowSaved;
    const withheld = new Withheld(window);
    if (canResume) sinks.siftOnce = withheld.sift;
    await flusher.flush(window);
    sinks.siftOnce = undefined;

    const isOpen = Date.now() < 1000 * window.time;
    if (withheld.count > 0 && isOpen && (await checkpoints!.saveWithheld(window, withheld.batches, milliseconds))) {
      const waiting = `${withheld.count} points of the open window are not sent until the next start`;
      this.telemetry.log.warn(
        {},
        `${waiting}, so that ${[...withheld.names].join(", ")} (resend: false) gets them once`,
      );
      return;
    }
    await waitAtMost(CHECKPOINT_MILLISECONDS, checkpoints?.forgetWithheld());
    // What goes out now must not be taken up again.
    if (withheld.count > 0) await waitAtMost(CHECKPOINT_MILLISECONDS, checkpoints!.forgetWindow(window));
    await release(withheld.batches, sinks);
  }

  private async endWindow(window: Window): Promise<void> {
    this.flow.sources.countKernelDrops();
    // Gauges are saved before they are sent, so that no value reaches Carbon that a `kill -9` would make us forget.
    await this.flow.flusher.flush(window, () => waitAtMost(CHECKPOINT_MILLISECONDS, this.checkpoints?.saveChanges()));
    await runInSlices(this.flow.rules.advance(window.time));
    this.flow.derived.expire();
    await runInSlices(this.flow.aggregator.expire());
    await this.flow.sources.expire(() => this.checkpoints?.isSaving ?? false);
  }
}
