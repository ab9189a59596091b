import { collectDefaultMetrics } from "prom-client";
import { version } from "../base/package.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { DestinationStatus } from "../sinks/sink.js";
import { SOURCES } from "../sources/index.js";
import type { SourceCounts } from "../sources/source.js";
import type { Flow } from "./flow.js";

/** What the metrics and the status show. */
export interface Observed {
  readonly flow: Flow;
  readonly reloads: { readonly ok: number; readonly failed: number };
  readonly reader: "native" | "dgram";
  readonly storeFolder: () => string | undefined;
}

/** One count of each source that has it, by the source's name. */
export function countsBySource({ sources }: Flow, what: keyof SourceCounts): Record<string, number> {
  const counting = SOURCES.filter(({ counts }) => what === "received" || counts.includes(what));
  return Object.fromEntries(counting.map((source) => [source.name, sources.count(source, what)]));
}

/** Every `statsgate_*` metric but the drops, which telemetry keeps itself. docs/reference/monitoring.md has them. */
export function publishOwnMetrics(telemetry: Telemetry, parts: Observed): void {
  const { flow } = parts;
  const { aggregator, sinks, flusher: flushes, rules } = flow;
  const by = (label: string, values: Record<string, number>): [Record<string, string>, number][] =>
    Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);
  const perDestination = (read: (status: DestinationStatus) => number) => () =>
    sinks.status().map((status) => [{ sink: status.sink, destination: status.destination }, read(status)] as const);
  const labels = ["sink", "destination"];

  telemetry.gauge({ name: "info", help: "The version and the datagram reader.", labels: ["version", "reader"] }, () => [
    [{ version, reader: parts.reader }, 1],
  ]);
  const perSource = (name: string, help: string, what: keyof SourceCounts): void =>
    telemetry.counter({ name, help, labels: ["source"] }, () => by("source", countsBySource(flow, what)));
  perSource("received_packets_total", "Datagrams, stream reads and posts.", "packets");
  perSource("received_total", "Lines, values, events or entries.", "received");
  perSource("received_events_total", "Events, checks, notifications and states.", "events");
  telemetry.gauge({ name: "series", help: "Series held.", labels: ["type"] }, () =>
    by("type", {
      counter: aggregator.counters.series.size,
      gauge: aggregator.gauges.series.size,
      timer: aggregator.timers.series.size,
      set: aggregator.sets.series.size,
      timestamped: aggregator.stamped.size,
      ...countsBySource(flow, "seriesCount"),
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
    const { streams, forks, heldEvents, indexed, outputSeries } = rules.counts;
    return by("kind", {
      streams,
      forks,
      window_events: heldEvents,
      index_events: indexed,
      output_series: outputSeries,
    });
  });
  telemetry.gauge({ name: "rules_held_bytes", help: "What the streams hold, in bytes.", labels: ["kind"] }, () =>
    by("kind", { ...rules.counts.bytes, queue: rules.counts.queuedBytes }),
  );
  telemetry.gauge({ name: "room_up", help: "0 from a room's failure until it runs again.", labels: ["room"] }, () =>
    [...telemetry.rooms].map(([room, { isUp }]) => [{ room }, Number(isUp)]),
  );
  telemetry.counter(
    { name: "room_failures_total", help: "Rooms that crashed, hung or ran out of memory.", labels: ["room", "reason"] },
    () =>
      [...telemetry.rooms].flatMap(([room, { failures }]) =>
        Object.entries(failures).map(([reason, count]) => [{ room, reason }, count] as const),
      ),
  );
  telemetry.counter({ name: "reloads_total", help: "Reloads of the config.", labels: ["result"] }, () =>
    by("result", parts.reloads),
  );
  collectDefaultMetrics({ register: telemetry.registry, eventLoopMonitoringPrecision: 100 });
}
