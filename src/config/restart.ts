import type { Config } from "./schema.js";

/** The first setting that differs and that a reload cannot change. */
export function needsRestart(last: Config, next: Config): string | undefined {
  const hasSpool = ({ sinks }: Config, name: string): boolean | undefined => {
    const sink = sinks[name];
    return sink?.type === "carbon" ? sink.spool.enabled : undefined;
  };
  // A backlog cannot move between memory alone and a spool.
  const toggled = Object.keys(next.sinks).find((name) => {
    const [before, after] = [hasSpool(last, name), hasSpool(next, name)];
    return before !== undefined && after !== undefined && before !== after;
  });
  const fixed = (["dataDir", "reader", "debug"] as const).find((key) => next[key] !== last[key]);
  if (next.statsd.numStats !== last.statsd.numStats) return "statsd.numStats";
  const ofProcess = (["uid", "gid", "nice"] as const).find(
    (key) => String(next.process[key]) !== String(last.process[key]),
  );
  return fixed ?? (ofProcess && `process.${ofProcess}`) ?? (toggled && `sinks.${toggled}.spool.enabled`);
}
