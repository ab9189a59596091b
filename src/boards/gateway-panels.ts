import type { Panel } from "./config.js";

/** The series that `ownSeries` stores. conf/grafana has the same board for Grafana. */
export const GATEWAY_PANELS: Panel[] = [
  { title: "Received", unit: "/s", figure: "sumSeries(statsgate.received.*)" },
  { title: "Dropped", unit: "/s", figure: "statsgate.dropped.all" },
  { title: "Points waiting", figure: "sumSeries(statsgate.sinks.*.held)" },
  { title: "Series held", figure: "statsgate.series" },
  { title: "Received by source", unit: "/s", chart: "aliasByNode(statsgate.received.*, 2)" },
  {
    title: "Drops by stage and reason",
    unit: "/s",
    chart: ['alias(statsgate.dropped.all, "all")', "aliasByNode(statsgate.dropped.*.*, 2, 3)"],
  },
  { title: "Sent by sink", unit: "/s", chart: "aliasByNode(statsgate.sinks.*.sent, 2)" },
  { title: "Waiting by sink", unit: "points", chart: "aliasByNode(statsgate.sinks.*.held, 2)" },
  { title: "Destinations down", chart: "aliasByNode(statsgate.sinks.*.down, 2)" },
  { title: "Spools", unit: "bytes", chart: "aliasByNode(statsgate.sinks.*.spool_bytes, 2)" },
  { title: "Series", chart: 'alias(statsgate.series, "held")' },
  { title: "Flush time", unit: "s", chart: 'alias(statsgate.flush_seconds, "flush")' },
  { title: "CPU", unit: "% of a core", chart: 'alias(statsgate.cpu_percent, "gateway")' },
  { title: "Memory", unit: "bytes", chart: 'alias(statsgate.memory_bytes, "resident")' },
];
