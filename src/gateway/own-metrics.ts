import { collectDefaultMetrics } from "prom-client";
import type { Aggregator } from "../aggregate/aggregator.js";
import { version } from "../base/package.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Status } from "../http/status.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import type { Rules } from "../rules/engine.js";
import type { Outputs } from "../rules/outputs.js";
import type { DestinationStatus } from "../sinks/sink.js";
import type { Sinks } from "../sinks/sinks.js";
import type { CarbonSource } from "../sources/carbon/source.js";
import type { CollectdSource } from "../sources/collectd/source.js";
import type { FunnelSource } from "../sources/funnel/source.js";
import type { HostSource } from "../sources/host/source.js";
import type { MetricsdSource } from "../sources/metricsd/source.js";
import type { RiemannSource } from "../sources/riemann/source.js";
import type { StatsdSource } from "../sources/statsd/source.js";

/** The parts whose counts the metrics and the status show. */
export interface Observed {
  readonly statsd: StatsdSource;
  readonly collectd: CollectdSource;
  readonly metricsd: () => MetricsdSource | undefined;
  readonly riemann: RiemannSource;
  readonly carbon: CarbonSource;
  readonly funnel: FunnelSource;
  readonly aggregator: Aggregator;
  readonly sinks: Sinks;
  readonly flushes: { readonly count: number; readonly lastSeconds: number };
  readonly reloads: { readonly ok: number; readonly failed: number };
  readonly host: HostSource;
  readonly rules: Rules;
  readonly derived: Outputs;
  readonly limit: SeriesLimit;
  readonly reader: "native" | "dgram";
  readonly knowsKernelDrops: () => boolean;
  readonly heldNames: () => Iterable<string>;
  readonly listeners: () => Status["listeners"];
  readonly received: () => Status["received"];
  readonly storeFolder: () => string | undefined;
}

/** Every `statsgate_*` metric but the drops, which telemetry keeps itself. docs/monitoring.md describes them. */
export function publishOwnMetrics(telemetry: Telemetry, parts: Observed): void {
  const { statsd, collectd, riemann, carbon, funnel, host, aggregator, sinks, flushes, rules, derived } = parts;
  const by = (label: string, values: Record<string, number>): [Record<string, string>, number][] =>
    Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);
  const perDestination = (read: (status: DestinationStatus) => number) => () =>
    sinks.status().map((status) => [{ sink: status.sink, destination: status.destination }, read(status)] as const);
  const labels = ["sink", "destination"];

  telemetry.gauge({ name: "info", help: "The version and the datagram reader.", labels: ["version", "reader"] }, () => [
    [{ version, reader: parts.reader }, 1],
  ]);
  telemetry.counter(
    { name: "received_packets_total", help: "Datagrams, stream reads and posts.", labels: ["source"] },
    () =>
      by("source", {
        statsd: statsd.packets,
        collectd: collectd.packets,
        metricsd: parts.metricsd()?.packets ?? 0,
        riemann: riemann.packets,
        carbon: carbon.packets,
        funnel: funnel.requests,
      }),
  );
  telemetry.counter({ name: "received_total", help: "Lines, values, events or entries.", labels: ["source"] }, () =>
    by("source", parts.received()),
  );
  telemetry.counter(
    { name: "received_events_total", help: "Events, checks, notifications and states.", labels: ["source"] },
    () => by("source", { statsd: statsd.events, collectd: collectd.notifications, funnel: funnel.states }),
  );
  telemetry.gauge({ name: "series", help: "Series held.", labels: ["type"] }, () =>
    by("type", {
      counter: aggregator.counters.series.size,
      gauge: aggregator.gauges.series.size,
      timer: aggregator.timers.series.size,
      set: aggregator.sets.series.size,
      timestamped: aggregator.stamped.size,
      collectd: collectd.seriesCount,
      host: host.seriesCount,
      metricsd: parts.metricsd()?.seriesCount ?? 0,
      riemann: riemann.series.size,
      carbon: carbon.series.size,
    }),
  );
  telemetry.counter(
    { name: "sketched_total", help: "Series that moved to a sketch for one window.", labels: ["type"] },
    () => by("type", { timer: aggregator.timers.sketched, set: aggregator.sets.sketched }),
  );
  telemetry.counter({ name: "flushes_total", help: "Windows flushed." }, () => flushes.count);
  telemetry.gauge({ name: "last_flush_seconds", help: "How long the last flush took." }, () => flushes.lastSeconds);

  telemetry.gauge(
    { name: "sink_up", help: "1 while the destination is connected.", labels },
    perDestination(({ connected }) => Number(connected)),
  );
  telemetry.gauge(
    { name: "held_points", help: "Points waiting to be sent.", labels },
    perDestination(({ heldPoints }) => heldPoints),
  );
  telemetry.gauge(
    { name: "held_bytes", help: "Bytes waiting to be sent.", labels },
    perDestination(({ heldBytes }) => heldBytes),
  );
  telemetry.counter(
    { name: "sent_points_total", help: "Points sent, those sent again included.", labels },
    perDestination(({ sentPoints }) => sentPoints),
  );
  const perSpool = (read: (spool: NonNullable<DestinationStatus["spool"]>) => number) => () =>
    sinks
      .status()
      .flatMap(({ sink, destination, spool }) => (spool ? [[{ sink, destination }, read(spool)] as const] : []));
  telemetry.gauge(
    { name: "spool_bytes", help: "The size of the spool on disk.", labels },
    perSpool(({ bytes }) => bytes),
  );
  telemetry.gauge(
    { name: "spool_up", help: "0 while points wait in memory because the disk fails.", labels },
    perSpool(({ isWorking }) => Number(isWorking)),
  );
  telemetry.counter({ name: "rules_events_total", help: "Events given to the streams." }, () => rules.counts.events);
  telemetry.gauge({ name: "rules_held", help: "What the streams hold.", labels: ["kind"] }, () => {
    const { streams, forks, heldEvents, indexed } = rules.counts;
    return by("kind", {
      streams,
      forks,
      window_events: heldEvents,
      index_events: indexed,
      output_series: derived.seriesCount,
    });
  });
  telemetry.counter({ name: "reloads_total", help: "Reloads of the config.", labels: ["result"] }, () =>
    by("result", parts.reloads),
  );
  collectDefaultMetrics({ register: telemetry.registry, eventLoopMonitoringPrecision: 100 });
}
