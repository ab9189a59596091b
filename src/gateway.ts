import { Aggregator } from "./aggregate/aggregator.js";
import { flushSteps } from "./aggregate/flush.js";
import { WindowClock, type Window } from "./aggregate/window-clock.js";
import { toMilliseconds } from "./config/values.js";
import { startHttpServer, type HttpServer } from "./http/server.js";
import { SeriesLimit } from "./naming/series-limit.js";
import { Listeners } from "./net/listeners.js";
import { publishOwnMetrics } from "./own-metrics.js";
import { version } from "./package.js";
import type { Point } from "./point.js";
import type { Prepared } from "./prepare.js";
import { Sinks } from "./sinks/sinks.js";
import { runInSlices } from "./slices.js";
import { CollectdSource } from "./sources/collectd/source.js";
import { StatsdSource } from "./sources/statsd/source.js";
import type { Telemetry } from "./telemetry/telemetry.js";

/** Where the gateway listens, with the ports that were bound. */
export interface Addresses {
  readonly statsd: readonly string[];
  readonly collectd: readonly string[];
  readonly http: string | undefined;
}

/** The gateway's parts, wired as data flows: listeners, sources, aggregation, sinks. */
export class Parts {
  private readonly sinks: Sinks;
  private readonly aggregator: Aggregator;
  private readonly statsd: StatsdSource;
  private readonly collectd: CollectdSource;
  private readonly listeners: { statsd: Listeners; collectd: Listeners };
  private readonly clock: WindowClock;
  private readonly flushes = { count: 0, lastSeconds: 0 };
  private http: HttpServer | undefined;
  private hasStarted = false;

  constructor(
    private readonly prepared: Prepared,
    private readonly telemetry: Telemetry,
    giveUp: (error: Error) => void,
  ) {
    const { config } = prepared;
    const limit = new SeriesLimit(config.limits);
    const sinks = (this.sinks = new Sinks({ telemetry, giveUp }));
    const aggregator = (this.aggregator = new Aggregator(config, limit));
    const statsd = (this.statsd = new StatsdSource(config, aggregator, telemetry, sinks.write));
    const collectd = (this.collectd = new CollectdSource(prepared.collectd, { limit, telemetry, emit: sinks.write }));
    this.listeners = {
      statsd: new Listeners("statsd", statsd.receive, telemetry),
      collectd: new Listeners("collectd", collectd.receive, telemetry),
    };
    this.clock = new WindowClock(toMilliseconds(config.flushInterval), (window) => this.endWindow(window), telemetry);

    const readerName = (): string => (typeof this.prepared.addon === "string" ? "dgram" : "native");
    publishOwnMetrics(telemetry, { statsd, collectd, aggregator, sinks, flushes: this.flushes, readerName });
    telemetry.beforeScrape(() => this.countKernelDrops());
  }

  get addresses(): Addresses {
    return {
      statsd: this.listeners.statsd.addresses,
      collectd: this.listeners.collectd.addresses,
      http: this.http?.url,
    };
  }

  /** Sinks open before anything can arrive, and HTTP last, so that an answer from it means that all is up. */
  async start(): Promise<void> {
    const { config, addon } = this.prepared;
    const reader = typeof addon === "string" ? `node:dgram, since ${addon}` : "the native reader (recvmmsg)";
    this.telemetry.log.info({ version }, `statsgate ${version} reads datagrams with ${reader}`);
    this.sinks.open(config.debug ? { debug: { type: "console" } } : config.sinks);
    await this.listeners.statsd.listen(config.statsd, addon);
    await this.listeners.collectd.listen(config.collectd, addon);
    if (config.http.enabled) this.http = await startHttpServer(config.http, this.telemetry);
    this.clock.start();
    this.hasStarted = true;
  }

  /** Also undoes a start that failed half-way. */
  async stop(): Promise<void> {
    const deadline = performance.now() + toMilliseconds(this.prepared.config.shutdownTimeout);
    await Promise.all(Object.values(this.listeners).map((listeners) => listeners.close()));
    const window = await this.clock.stop();
    if (this.hasStarted) await this.flush(window);
    this.collectd.close();
    await this.sinks.close(this.hasStarted ? deadline : 0);
    await this.http?.close();
  }

  private async endWindow(window: Window): Promise<void> {
    this.countKernelDrops();
    await this.flush(window);
    await runInSlices(this.statsd.expire());
    await this.collectd.expire();
  }

  private async flush(window: Window): Promise<void> {
    if (!this.prepared.config.statsd.enabled) return;
    const startedAt = performance.now();
    const deliver = (points: readonly Point[]): Promise<void> | undefined => {
      this.sinks.write(points);
      return this.sinks.catchUp();
    };
    this.statsd.countOwn();
    await runInSlices(flushSteps(this.aggregator.closeWindow(window), deliver, this.telemetry));
    this.flushes.count++;
    this.flushes.lastSeconds = (performance.now() - startedAt) / 1000;
  }

  private countKernelDrops(): void {
    for (const listeners of Object.values(this.listeners)) listeners.countKernelDrops();
  }
}
