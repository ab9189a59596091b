import { Aggregator } from "../aggregate/aggregator.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Config } from "../config/schema.js";
import type { Status } from "../http/status.js";
import { Annotations } from "../insight/annotations.js";
import { Tail } from "../insight/tail.js";
import type { EmitPoints } from "../model/point.js";
import { SeriesLimit } from "../naming/series-limit.js";
import { Rules } from "../rules/engine.js";
import { Outputs } from "../rules/outputs.js";
import { Sinks } from "../sinks/sinks.js";
import { CarbonSource } from "../sources/carbon/source.js";
import { CollectdSource } from "../sources/collectd/source.js";
import { FunnelSource } from "../sources/funnel/source.js";
import { HostSource } from "../sources/host/source.js";
import type { MetricsdSource } from "../sources/metricsd/source.js";
import { RiemannSource } from "../sources/riemann/source.js";
import { StatsdSource } from "../sources/statsd/source.js";
import { Flusher } from "./flusher.js";
import type { Prepared } from "./prepare.js";

/** The parts that data flows through, joined up: sources, aggregation, rules, sinks. `gateway.ts` starts and stops them. */
export class Flow {
  readonly limit: SeriesLimit;
  readonly sinks: Sinks;
  readonly derived: Outputs;
  readonly rules: Rules;
  readonly aggregator: Aggregator;
  readonly statsd: StatsdSource;
  readonly collectd: CollectdSource;
  readonly host: HostSource;
  readonly riemann: RiemannSource;
  readonly carbon: CarbonSource;
  readonly funnel: FunnelSource;
  /** Undefined until a config turns it on. */
  metricsd: MetricsdSource | undefined;
  readonly flusher: Flusher;
  readonly annotations = new Annotations();
  readonly tail = new Tail(() => {
    const received = this.received();
    // The tail does not show host metrics.
    return Object.values(received).reduce((sum, count) => sum + count) - received.host;
  });

  constructor(
    prepared: Prepared,
    private readonly telemetry: Telemetry,
    giveUp: (error: Error) => void,
  ) {
    const { config } = prepared;
    const { annotations, tail } = this;
    const limit = (this.limit = new SeriesLimit(config.limits, telemetry));
    const sinks = (this.sinks = new Sinks(config.dataDir, { telemetry, giveUp }));
    const derived = (this.derived = new Outputs(config, sinks, telemetry));
    const rules = (this.rules = new Rules(prepared.rules, telemetry, derived, () => Date.now() / 1000));
    const aggregator = (this.aggregator = new Aggregator(config, limit));
    const outputs = { limit, telemetry, emit: sinks.write, annotations, tail, events: rules };
    this.statsd = new StatsdSource(config, aggregator, { ...outputs, emit: this.emitPoints });
    this.collectd = new CollectdSource(prepared.collectd, outputs);
    this.host = new HostSource(outputs);
    this.riemann = new RiemannSource(prepared.riemann, { ...outputs, rules });
    this.carbon = new CarbonSource(config, { ...outputs, emit: this.emitPoints });
    this.funnel = new FunnelSource(config, aggregator, outputs);
    this.flusher = new Flusher(aggregator, sinks, rules, telemetry);
  }

  /** Loads the source that most gateways never use. Must come before its sockets open. */
  async loadMetricsd(config: Config): Promise<void> {
    if (this.metricsd || !config.metricsd.enabled) return;
    const { MetricsdSource } = await import("../sources/metricsd/source.js");
    const { limit, telemetry, tail } = this;
    this.metricsd = new MetricsdSource(config, { limit, telemetry, tail, emit: this.emitPoints });
  }

  /** The part of a reload that cannot fail. */
  reconfigure(next: Prepared): void {
    const { config } = next;
    this.limit.reconfigure(config.limits, () => this.heldNames());
    this.aggregator.reconfigure(config);
    this.derived.reconfigure(config);
    this.rules.reconfigure(next.rules);
    this.collectd.reconfigure(next.collectd);
    this.metricsd?.reconfigure(config);
    this.carbon.reconfigure(config);
    this.funnel.reconfigure(config);
    this.host.apply(next.host);
    this.flusher.servePrometheus(config.http.prometheus);
  }

  /** Lines, values, events or entries since the start. */
  received(): Status["received"] {
    return {
      statsd: this.statsd.lines,
      collectd: this.collectd.values,
      host: this.host.values,
      riemann: this.riemann.events,
      metricsd: this.metricsd?.commands ?? 0,
      carbon: this.carbon.lines,
      funnel: this.funnel.entries,
    };
  }

  *heldNames(): Generator<string> {
    for (const holder of [this.aggregator, this.collectd, this.riemann, this.carbon, this.host])
      yield* holder.heldNames();
    yield* this.metricsd?.heldNames() ?? [];
  }

  /** For points that pass by the aggregator, and for which the source makes no event of its own. */
  private readonly emitPoints: EmitPoints = (points) => {
    this.sinks.write(points);
    this.rules.injectPoints(points);
  };
}
