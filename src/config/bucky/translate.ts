// Bucky's settings as statsgate's.
import { existsSync } from "node:fs";
import { messageOf } from "../../base/errors.js";
import { joinLevels } from "../../naming/clean.js";
import { formatHostPort } from "../../net/address.js";
import { compilePythonRegex } from "../../store/python-regex.js";
import { USUAL_BACKOFF_FACTOR, USUAL_RECONNECTS, type BuckySettings } from "./known.js";

type Name = keyof BuckySettings;

/** A setting of statsgate, its value, and the settings of Bucky that it comes from. Undefined leaves it out. */
export type Entry = readonly [path: string, value: unknown, ...from: Name[]];

interface Context {
  /** Whether the file is for Bucky's unreleased master. */
  readonly isMaster: boolean;
  /** Both say nothing of a setting that the file leaves out. */
  warn(name: Name, message: string): void;
  fail(name: Name, message: string): void;
}

const SYSTEM_TYPES = ["/usr/share/collectd/types.db", "/usr/local/share/collectd/types.db"];
const RELEASED_TIMER_STATS = ["count", "count_ps", "lower", "upper", "mean", "upper_percent"];
const TIMER_SWITCHES = ["count", "count_ps", "lower", "upper", "sum", "sum_squares", "mean", "median", "std"] as const;
const PER_PERCENTILE = new Set(["count", "upper", "sum", "sum_squares", "mean"]);
const LEAST_DELAY_SECONDS = 0.01;

export function translate(bucky: BuckySettings, context: Context): Entry[] {
  const listeners = (["statsd", "collectd", "metricsd"] as const).flatMap((source): Entry[] => {
    const [ip, port, enabled] = [`${source}_ip`, `${source}_port`, `${source}_enabled`] as const;
    return [
      [`${source}.enabled`, bucky[enabled], enabled],
      [`${source}.listen`, [`udp://${formatHostPort({ host: bucky[ip], port: bucky[port] })}`], ip, port],
    ];
  });
  return [
    ["debug", bucky.debug, "debug"],
    ["log.level", bucky.log_level, "log_level"],
    ["dataDir", bucky.directory, "directory"],
    ["process.title", "bucky"],
    ["process.nice", bucky.nice, "nice"],
    ["process.uid", bucky.uid, "uid"],
    ["process.gid", bucky.gid, "gid"],
    ["flushInterval", bucky.statsd_flush_time, "statsd_flush_time"],
    ...listeners,
    [
      "collectd.types",
      bucky.collectd_types.length > 0 ? bucky.collectd_types : SYSTEM_TYPES.filter(existsSync),
      "collectd_types",
    ],
    ["collectd.lateGauges", true],
    ["collectd.converters", bucky.collectd_converters, "collectd_converters"],
    ["collectd.securityLevel", bucky.collectd_security_level, "collectd_security_level"],
    ["collectd.authFile", bucky.collectd_auth_file || null, "collectd_auth_file"],
    ...statsd(bucky, context),
    ...metricsd(bucky, context),
    ...names(bucky),
    ...(bucky.graphite_enabled ? graphite(bucky, context) : [["sinks", {}, "graphite_enabled"] as const]),
  ];
}

function statsd(bucky: BuckySettings, context: Context): Entry[] {
  const { isMaster } = context;
  for (const percent of bucky.statsd_percentile_thresholds.filter((value) => !Number.isInteger(value))) {
    const [ours, buckys] = [String(percent).replace(".", "_"), Math.trunc(percent)];
    context.warn("statsd_percentile_thresholds", `${percent} gives upper_${ours}, where Bucky wrote upper_${buckys}`);
  }
  const expiry = (deletes: boolean): string | number => (bucky.statsd_delete_idlestats && deletes ? 0 : "never");
  const stats = TIMER_SWITCHES.filter((stat) => bucky[`statsd_timer_${stat}`]).flatMap((stat) =>
    PER_PERCENTILE.has(stat) ? [stat, `${stat}_percent`] : [stat],
  );
  const prefix = (key: string, name: Name & `statsd_${string}prefix${string}`): Entry => [
    `statsd.namespace.${key}`,
    // Carbon skips an empty level, so a stray dot changes no file.
    joinLevels(...(bucky[name] ?? "").split(".")),
    name,
  ];
  return [
    ["statsd.tags", "drop"],
    ["statsd.cleaning", "bucky"],
    ["statsd.packedValues", false],
    ["statsd.numStats", "clients"],
    ["statsd.timerStats", isMaster ? stats : RELEASED_TIMER_STATS],
    ["statsd.timerMath", isMaster ? "bucky" : "bucky2"],
    ["statsd.percentiles", bucky.statsd_percentile_thresholds, "statsd_percentile_thresholds"],
    ["statsd.expireAfter.counters", expiry(bucky.statsd_delete_counters)],
    ["statsd.expireAfter.timers", expiry(bucky.statsd_delete_timers)],
    ["statsd.expireAfter.sets", expiry(bucky.statsd_delete_sets)],
    ["statsd.expireAfter.gauges", "never"],
    ["statsd.repeatGauges", !(bucky.statsd_delete_idlestats && bucky.statsd_onlychanged_gauges)],
    ["statsd.namespace.legacy", bucky.statsd_legacy_namespace, "statsd_legacy_namespace"],
    prefix("globalPrefix", "statsd_global_prefix"),
    prefix("prefixCounter", "statsd_prefix_counter"),
    prefix("prefixTimer", "statsd_prefix_timer"),
    prefix("prefixGauge", "statsd_prefix_gauge"),
    prefix("prefixSet", "statsd_prefix_set"),
    // In both layouts, this gives Bucky's stats.numStats.
    ["statsd.namespace.prefixStats", bucky.statsd_legacy_namespace ? "stats" : ""],
  ];
}

function metricsd(bucky: BuckySettings, context: Context): Entry[] {
  const intervals = bucky.metricsd_handlers.flatMap(([pattern, interval, priority]) => {
    try {
      const { source, flags } = compilePythonRegex(pattern);
      // Python's `match` holds to the start only. The config's patterns have no flag for line breaks.
      return [
        { match: `/^(?:${source})/${flags.replace("s", "")}`, interval, ...(priority !== undefined && { priority }) },
      ];
    } catch (error) {
      context.fail("metricsd_handlers", messageOf(error));
      return [];
    }
  });
  return [
    ["metricsd.interval", bucky.metricsd_default_interval, "metricsd_default_interval"],
    ["metricsd.intervals", intervals, "metricsd_handlers"],
    ["metricsd.expireAfter", "never"],
  ];
}

function names(bucky: BuckySettings): Entry[] {
  const replaceChar = bucky.name_replace_char === "." ? null : bucky.name_replace_char;
  // Each part is one level, so its dots are replaced like those of any other field.
  const levels = (...parts: (string | null)[]): string | null =>
    joinLevels(...parts.map((part) => part?.replaceAll(".", () => replaceChar ?? "."))) || null;
  const hostTrim = bucky.name_host_trim.map((domain) => domain.replace(/\s/g, "")).filter(Boolean);
  return [
    ["names.prefix", levels(bucky.name_prefix, ...(bucky.name_prefix_parts ?? [])), "name_prefix", "name_prefix_parts"],
    [
      "names.postfix",
      levels(...(bucky.name_postfix_parts ?? []), bucky.name_postfix),
      "name_postfix",
      "name_postfix_parts",
    ],
    ["names.style", "bucky"],
    ["names.replaceChar", replaceChar, "name_replace_char"],
    ["names.stripDuplicates", bucky.name_strip_duplicates ? "all" : "none", "name_strip_duplicates"],
    ["names.hostTrim", hostTrim, "name_host_trim"],
  ];
}

function graphite(bucky: BuckySettings, context: Context): Entry[] {
  const attempts = bucky.graphite_max_reconnects;
  // Bucky 2.3.0 outlasts an outage. Its default, also where a copy of its cfg.py spells that out, asks for no exit.
  const exits = attempts > 0 && attempts !== USUAL_RECONNECTS;
  if (exits) {
    const message = `the gateway exits after ${attempts} failed reconnects; remove this line to wait for Carbon`;
    context.warn("graphite_max_reconnects", message);
  }
  const delay = Math.max(bucky.graphite_reconnect_delay, LEAST_DELAY_SECONDS);
  const factor = bucky.graphite_backoff_factor ?? 1;
  const grows = factor > 1;
  if (grows && factor !== 2 && factor !== USUAL_BACKOFF_FACTOR) {
    context.warn("graphite_backoff_factor", "the wait doubles instead");
  }
  const maxDelay = grows ? Math.max(bucky.graphite_backoff_max || 3600, delay) : delay;
  const server = formatHostPort({ host: bucky.graphite_ip, port: bucky.graphite_port });
  return [
    ["sinks.graphite.servers", [server], "graphite_ip", "graphite_port"],
    ["sinks.graphite.protocol", bucky.graphite_pickle_enabled ? "pickle" : "plaintext", "graphite_pickle_enabled"],
    ["sinks.graphite.batchSize", bucky.graphite_pickle_buffer_size, "graphite_pickle_buffer_size"],
    ["sinks.graphite.reconnect.delay", delay, "graphite_reconnect_delay"],
    ["sinks.graphite.reconnect.maxDelay", maxDelay, "graphite_backoff_max", "graphite_reconnect_delay"],
    ["sinks.graphite.reconnect.maxAttempts", exits ? attempts : -1, "graphite_max_reconnects"],
  ];
}
