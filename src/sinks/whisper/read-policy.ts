import { Namespace } from "../../aggregate/namespace.js";
import { toSeconds } from "../../base/settings/values.js";
import type { Log } from "../../base/telemetry/log.js";
import { compilePattern } from "../../naming/pattern.js";
import { readAggregationFile, readSchemasFile } from "../../store/graphite-conf.js";
import type { Downsampling } from "../../store/header.js";
import type { Method } from "../../store/methods.js";
import type { Policy, Rule } from "../../store/policy.js";
import { defaultRetentions, parseRetentions } from "../../store/retentions.js";
import type { Surroundings } from "../sink.js";
import type { WhisperConfig } from "./config.js";

/** Reads the files that the sink names, and changes nothing. */
export function readPolicy(config: WhisperConfig, around: Surroundings, log: Log): Policy {
  const { flushInterval, statsd, names } = around;
  const flushSeconds = toSeconds(flushInterval);
  const warn = (message: string): void => log.warn({}, message);

  const retentions = [
    ...config.retentions.map(({ match, keep }) => byName(compilePattern(match), parseRetentions(keep))),
    ...(config.schemasFile ? readSchemasFile(config.schemasFile, warn) : []),
  ];
  const downsampling = [
    ...config.downsampling.map(({ match, ...how }) => byName(compilePattern(match), how)),
    ...(config.aggregationFile ? readAggregationFile(config.aggregationFile, warn) : []),
    ...statsdDownsampling(new Namespace(statsd, names)),
  ];
  return {
    retentions: { rules: retentions, otherwise: defaultRetentions(flushSeconds) },
    downsampling: { rules: downsampling, otherwise: { method: "average", xFilesFactor: 0 } },
    maxFiles: config.maxFiles,
    flushSeconds,
  };
}

function byName<Value>(pattern: RegExp, value: Value): Rule<Value> {
  return { pattern, seesTags: false, value };
}

/** No share of known points is asked for, since an idle timer has no value at all. */
function statsdDownsampling({ counterCount, timerHead, ending }: Namespace): Rule<Downsampling>[] {
  // Dots are the only signs in these levels that mean something in a pattern.
  const literal = (levels: string): string => levels.replaceAll(".", "\\.");
  const rule = (source: string, method: Method): Rule<Downsampling> =>
    byName(new RegExp(`^${source}$`), { method, xFilesFactor: 0 });
  const timer = (statistic: string): string => `${literal(timerHead)}(?:.+\\.)?(?:${statistic})${literal(ending)}`;
  const share = "(?:_(?:top)?[\\d_]+)?";
  return [
    rule(timer(`lower${share}`), "min"),
    rule(timer(`upper${share}`), "max"),
    rule(timer(`(?:count|sum|sum_squares)${share}|histogram\\.bin_[^.]+`), "sum"),
    ...(counterCount ? [rule(`${literal(counterCount.head)}.+${literal(counterCount.tail)}`, "sum")] : []),
  ];
}
