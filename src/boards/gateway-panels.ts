import type { Namespace } from "../aggregate/namespace.js";
import { joinLevels } from "../naming/clean.js";
import type { Panel } from "./config.js";

/** The series that the gateway writes about itself, under the paths that the config gives them. */
export function gatewayPanels(namespace: Namespace, prefixStats: string): Panel[] {
  const rate = (name: string): string => namespace.stem(namespace.counterRate, joinLevels(prefixStats, name));
  const [lines, packets, bad] = [rate("metrics_received"), rate("packets_received"), rate("bad_lines_seen")];
  const flushTimes = [...(namespace.flushStats ?? [])].flatMap(([path, name]) =>
    name.endsWith("time") ? `alias(${path}, "${name}")` : [],
  );
  return [
    { title: "StatsD lines", unit: "/s", figure: lines },
    { title: "Packets", unit: "/s", figure: packets },
    { title: "Bad lines", unit: "/s", figure: bad },
    { title: "Series flushed", figure: namespace.numStats },
    { title: "StatsD traffic", unit: "/s", chart: [`alias(${lines}, "lines")`, `alias(${packets}, "packets")`] },
    { title: "Bad lines", unit: "/s", chart: `alias(${bad}, "bad lines")` },
    { title: "Series in each flush", chart: `alias(${namespace.numStats}, "series")` },
    ...(flushTimes.length > 0 ? [{ title: "Flush time", unit: "ms", chart: flushTimes }] : []),
  ];
}
