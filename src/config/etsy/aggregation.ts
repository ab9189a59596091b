// What an Etsy config says of a flush, as settings under `statsd`.
import { TIMER_STATS } from "../../aggregate/config.js";
import { joinLevels } from "../../naming/clean.js";
import type { Warn } from "./connections.js";
import type { EtsyConfig } from "./keys.js";

const PREFIXES = ["globalPrefix", "prefixCounter", "prefixTimer", "prefixGauge", "prefixSet"] as const;

export const formatMilliseconds = (span: number): string => (span % 1000 === 0 ? `${span / 1000}s` : `${span}ms`);

/** Graphite skips an empty level, so a stray dot changes no name. */
export function levelsOf(given: string | number | undefined): string | undefined {
  return given === undefined ? undefined : joinLevels(...String(given).split("."));
}

export function aggregationOf(etsy: EtsyConfig, interval: number, warn: Warn): object {
  return {
    cleaning: etsy.keyNameSanitize === false ? "etsy-names" : "etsy",
    packedValues: false,
    flushStats: true,
    percentiles: etsy.percentThreshold,
    ...timersOf(etsy, warn),
    expireAfter: expiryOf(etsy, interval, warn),
    namespace: namespaceOf(etsy, warn),
  };
}

function timersOf({ calculatedTimerMetrics: wanted = [], histogram = [] }: EtsyConfig, warn: Warn): object {
  const stats = wanted.flatMap((name, index) => {
    // Etsy has names of their own for the edge of a top share, and for a percentile with a fraction.
    const stat = name.replace(/_(top)?\d+_percent$/, "_percent").replace("lower_percent", "upper_percent");
    if (TIMER_STATS.some((known) => known === stat)) return stat;
    if (name !== "histogram") warn(["calculatedTimerMetrics", index], `there is no timer metric ${name}`);
    return [];
  });
  const hasBins = wanted.length === 0 || wanted.includes("histogram");
  if (!hasBins && histogram.length > 0) warn(["histogram"], "has no effect, since calculatedTimerMetrics lacks it");
  return {
    timerStats: wanted.length === 0 ? "all" : [...new Set(stats)],
    timers: (hasBins ? histogram : []).map(({ metric, bins }) => ({
      match: metric === "" ? "**" : `/${metric.replace(/[^\w-]/g, "\\$&")}/`,
      bins,
    })),
  };
}

function expiryOf(etsy: EtsyConfig, interval: number, warn: Warn): object {
  const after = (deletes: boolean | undefined, span = 0): string =>
    (deletes ?? etsy.deleteIdleStats) ? formatMilliseconds(span) : "never";
  // The count includes the flush that has the gauge's last sample.
  const flushes = Number(etsy.gaugesMaxTTL ?? 1);
  const isCount = Number.isInteger(flushes) && flushes >= 1;
  const gauges = after(etsy.deleteGauges, isCount ? (flushes - 1) * interval : 0);
  if (!isCount) warn(["gaugesMaxTTL"], "is taken as 1, since it is no whole number above 0");
  else if (flushes > 1 && gauges === "never") warn(["gaugesMaxTTL"], "has no effect without deleteGauges");
  return {
    counters: after(etsy.deleteCounters),
    timers: after(etsy.deleteTimers),
    sets: after(etsy.deleteSets),
    gauges,
  };
}

function namespaceOf({ graphite = {}, prefixStats, flush_counts: flushCounts }: EtsyConfig, warn: Warn): object {
  const legacy = graphite.legacyNamespace ?? true;
  const given = PREFIXES.filter((key) => graphite[key] !== undefined);
  if (legacy) for (const key of given) warn(["graphite", key], "has no effect without legacyNamespace: false");
  const prefixes = Object.fromEntries((legacy ? [] : given).map((key) => [key, levelsOf(graphite[key])]));
  return { legacy, ...prefixes, prefixStats: levelsOf(prefixStats), flushCounts };
}
