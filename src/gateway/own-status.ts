import { version } from "../base/package.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Status } from "../http/status.js";
import { Prefixes } from "../insight/prefixes.js";
import { SOURCES } from "../sources/index.js";
import type { Observed } from "./own-metrics.js";

/** Gives the function behind `GET /api/v1/status`. */
export function statusReader(telemetry: Telemetry, parts: Observed): () => Promise<Status> {
  const { flow, reader } = parts;
  const { sources, aggregator, sinks, limit } = flow;
  const prefixes = new Prefixes(() => flow.heldNames());
  const startedAt = performance.now();

  return async () => {
    const largest = await prefixes.largest();
    const drops = telemetry.refresh().dropCounts();
    const inKernel = drops.filter(({ reason }) => reason === "kernel_buffer_full");
    const { counterCount, counterRate } = aggregator.namespace;
    return {
      version,
      reader,
      time: Date.now() / 1000,
      uptimeSeconds: (performance.now() - startedAt) / 1000,
      flushIntervalSeconds: aggregator.intervalSeconds,
      store: parts.storeFolder() !== undefined,
      dashboards: parts.boards().length > 0,
      cpuExpression: sources.cpuExpression,
      counterPrefix: (counterCount ?? counterRate).head,
      sources: SOURCES.map(({ name, title, polls = false }) => ({ name, title, polls })),
      listeners: sources.addresses,
      received: sources.counts("received"),
      kernelDrops: sources.knowsKernelDrops ? inKernel.reduce((sum, { count }) => sum + count, 0) : null,
      series: { held: limit.held, limit: limit.maxSeries },
      drops,
      sinks: sinks.status().map(({ spool, ...rest }) => ({
        ...rest,
        spool: spool && { bytes: spool.bytes, isWorking: spool.isWorking },
      })),
      rooms: [...telemetry.rooms].map(([room, health]) => ({ room, ...health })),
      offClocks: flow.rules.counts.offClocks,
      prefixes: largest,
      rejected: telemetry.rejections,
    };
  };
}
