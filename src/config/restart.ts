import { toBytes } from "../base/settings/values.js";
import { definitionOf } from "../sinks/config.js";
import type { Config } from "./schema.js";

/** The first setting that differs and that a reload cannot change. */
export function needsRestart(last: Config, next: Config): string | undefined {
  const [ofSink] = Object.entries(next.sinks).flatMap(([name, sink]) => {
    const before = last.sinks[name];
    const key = before?.type === sink.type && definitionOf(sink).needsRestart?.(before, sink);
    return key ? [`sinks.${name}.${key}`] : [];
  });
  const fixed = (["dataDir", "reader", "debug"] as const).find((key) => next[key] !== last[key]);
  const ofStatsd = (["numStats", "readers"] as const).find((key) => next.statsd[key] !== last.statsd[key]);
  if (ofStatsd) return `statsd.${ofStatsd}`;
  if (toBytes(next.rules.maxMemory) !== toBytes(last.rules.maxMemory)) return "rules.maxMemory";
  const ofProcess = (["uid", "gid", "nice"] as const).find(
    (key) => String(next.process[key]) !== String(last.process[key]),
  );
  return fixed ?? (ofProcess && `process.${ofProcess}`) ?? ofSink;
}
