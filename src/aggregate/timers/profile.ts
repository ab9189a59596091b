import { compilePattern } from "../../naming/pattern.js";
import type { Column } from "../column.js";
import { binLimit, TIMER_STATS, type AggregateConfig, type TimerStat } from "../config.js";
import type { Namespace } from "../namespace.js";

const PRESETS: Record<"all" | "summary" | "average", readonly TimerStat[]> = {
  all: TIMER_STATS,
  summary: ["count", "lower", "upper", "mean", "median", "upper_percent"],
  average: ["count", "mean"],
};

/** How many of `count` samples a percentile, and the mean, cover. */
interface TimerMath {
  readonly shareSize: (percent: number, count: number) => number;
  readonly meanPercent: number;
  /** Whether `count` is scaled by the sample rates. */
  readonly scalesCount: boolean;
}

const MATHS: Record<AggregateConfig["timerMath"], TimerMath> = {
  etsy: {
    shareSize: (percent, count) => (count === 1 ? 1 : Math.round((percent / 100) * count)),
    meanPercent: 100,
    scalesCount: true,
  },
  bucky: { shareSize: (percent, count) => Math.floor((percent / 100) * count), meanPercent: 100, scalesCount: false },
  bucky2: {
    shareSize: (percent, count) => Math.max(Math.floor((percent / 100) * count), 1),
    meanPercent: 90,
    scalesCount: false,
  },
};

/** Undefined for a statistic that is not to be written. */
type Columns<Name extends string> = Readonly<Record<Name, Column | undefined>>;

/** What to write for a timer, and where. */
export interface TimerProfile extends TimerMath {
  readonly whole: Columns<"count" | "perSecond" | "lower" | "upper" | "sum" | "squares" | "mean" | "median" | "std">;
  readonly shares: readonly (Columns<"count" | "mean" | "edge" | "sum" | "squares"> & { readonly percent: number })[];
  readonly bins: readonly { readonly limit: number; readonly column: Column }[];
}

/** Gives the profile for a timer's name. Timers that match the same entries share one. */
export function compileProfiles(config: AggregateConfig, namespace: Namespace): (name: string) => TimerProfile {
  const entries = config.timers.map((entry, index) => ({ ...entry, index, pattern: compilePattern(entry.match) }));
  const profiles = new Map<string, TimerProfile>();
  return (name) => {
    const matching = entries.filter(({ pattern }) => pattern.test(name));
    const identity = matching.map(({ index }) => index).join();
    let profile = profiles.get(identity);
    if (!profile) {
      const stats = matching.find((entry) => entry.stats)?.stats ?? config.timerStats;
      const percentiles = matching.find((entry) => entry.percentiles)?.percentiles ?? config.percentiles;
      const bins = matching.find((entry) => entry.bins)?.bins ?? [];
      const columns = columnsFor(typeof stats === "string" ? PRESETS[stats] : stats, percentiles, bins, namespace);
      profile = { ...MATHS[config.timerMath], ...columns };
      profiles.set(identity, profile);
    }
    return profile;
  };
}

function columnsFor(
  stats: readonly TimerStat[],
  percentiles: readonly number[],
  bins: readonly (number | "inf")[],
  namespace: Namespace,
): Omit<TimerProfile, keyof TimerMath> {
  const column = (stat: TimerStat, level: string = stat): Column | undefined =>
    stats.includes(stat) ? namespace.timer(level) : undefined;
  const asLevel = (number: number | "inf"): string => String(number).replace(".", "_").replace("+", "");

  return {
    whole: {
      count: column("count"),
      perSecond: column("count_ps"),
      lower: column("lower"),
      upper: column("upper"),
      sum: column("sum"),
      squares: column("sum_squares"),
      mean: column("mean"),
      median: column("median"),
      std: column("std"),
    },
    shares: [...new Set(percentiles)]
      .sort((a, b) => a - b)
      .map((percent) => {
        const label = asLevel(percent).replace(/^-/, "top");
        return {
          percent,
          count: column("count_percent", `count_${label}`),
          mean: column("mean_percent", `mean_${label}`),
          edge: column("upper_percent", `${percent > 0 ? "upper" : "lower"}_${label}`),
          sum: column("sum_percent", `sum_${label}`),
          squares: column("sum_squares_percent", `sum_squares_${label}`),
        };
      }),
    bins: bins.map((bin) => ({ limit: binLimit(bin), column: namespace.timer(`histogram.bin_${asLevel(bin)}`) })),
  };
}
