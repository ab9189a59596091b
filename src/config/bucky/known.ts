// Every setting of Bucky 2.3.0, its last release, and of its unreleased master, with its type and its default.
import { z } from "zod";

export const USUAL_RECONNECTS = 60;
export const USUAL_BACKOFF_FACTOR = 1.5;

const flag = z.union([z.boolean(), z.literal([0, 1]).transform(Boolean)], { error: "expected True or False" });
const text = z.string({ error: "expected text in quotes" });
const number = z.number({ error: "expected a number" });
const whole = z.int({ error: "expected a whole number" });
const port = whole.refine((value) => value >= 0 && value <= 65_535, "expected a port from 0 to 65535");
const texts = z.array(text, { error: 'expected a list, such as ["a", "b"]' });
/** Python's sockets take the empty text for every address. */
const bindAddress = text.transform((host) => host || "0.0.0.0").default("127.0.0.1");
const handler = z.tuple([text, number, number.optional()], { error: "expected (pattern, seconds, priority)" });

const LOG_LEVELS: Record<string, string> = {
  ...{ debug: "debug", info: "info", warn: "warn", warning: "warn", error: "error", critical: "error", fatal: "error" },
  ...{ notset: "debug", 0: "debug", 10: "debug", 20: "info", 30: "warn", 40: "error", 50: "error" },
};
const SECURITY_LEVELS: Record<string, string> = {
  ...{ none: "none", sign: "sign", encrypt: "encrypt" },
  ...{ null: "none", 0: "none", 1: "sign", 2: "encrypt" },
};

function oneOf(choices: Record<string, string>, error: string): z.ZodType<string> {
  return z
    .union([z.string(), z.number(), z.null()], { error })
    .transform((value) => String(value).toLowerCase())
    .refine((key) => Object.hasOwn(choices, key), error)
    .transform((key) => choices[key]!);
}

/** Where Bucky asks `if cfg.name:`, None, False, 0 and "" leave the setting out. */
const orUnset = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | undefined> =>
  z.preprocess((value) => (value ? value : undefined), schema.optional());

const account = orUnset(z.union([text, whole.min(0)], { error: "expected a name in quotes, or a number" }));

const RELEASED = {
  debug: flag.default(false),
  log_level: oneOf(LOG_LEVELS, 'expected "DEBUG", "INFO", "WARNING", "ERROR" or "CRITICAL"').default("info"),
  metricsd_ip: bindAddress,
  metricsd_port: port.default(23_632),
  metricsd_enabled: flag.default(true),
  metricsd_default_interval: number.default(10),
  metricsd_handlers: z.array(handler, { error: "expected a list of (pattern, seconds, priority)" }).default([]),
  collectd_ip: bindAddress,
  collectd_port: port.default(25_826),
  collectd_enabled: flag.default(true),
  collectd_types: texts.default([]),
  // Bucky's own default is an empty list.
  collectd_converters: z
    .union([z.record(z.string(), z.unknown()), z.tuple([]).transform(() => ({}))], { error: "expected a dict" })
    .default({}),
  statsd_ip: bindAddress,
  statsd_port: port.default(8125),
  statsd_enabled: flag.default(true),
  statsd_flush_time: number.default(10),
  graphite_ip: text.default("127.0.0.1"),
  graphite_port: port.default(2003),
  graphite_max_reconnects: whole.default(USUAL_RECONNECTS),
  graphite_reconnect_delay: number.default(1),
  graphite_pickle_enabled: flag.default(false),
  graphite_pickle_buffer_size: whole.default(500),
  name_prefix: text.nullable().default(null),
  name_postfix: text.nullable().default(null),
  name_replace_char: text.nullable().default("_"),
  name_strip_duplicates: flag.default(true),
  name_host_trim: texts.default([]),
  directory: orUnset(text),
  nice: orUnset(whole),
  uid: account,
  gid: account,
  collectd_security_level: oneOf(SECURITY_LEVELS, 'expected 0, 1 or "Sign", or 2 or "Encrypt"').default("none"),
  collectd_auth_file: text.nullable().default(null),
  statsd_legacy_namespace: flag.default(true),
  statsd_global_prefix: text.nullable().default("stats"),
  statsd_prefix_counter: text.nullable().default("counters"),
  statsd_prefix_timer: text.nullable().default("timers"),
  statsd_prefix_gauge: text.nullable().default("gauges"),
  statsd_prefix_set: text.nullable().default("sets"),
  statsd_delete_idlestats: flag.default(false),
  statsd_delete_counters: flag.default(true),
  statsd_delete_timers: flag.default(true),
  statsd_delete_sets: flag.default(true),
  statsd_onlychanged_gauges: flag.default(true),
  graphite_backoff_factor: number.nullable().default(USUAL_BACKOFF_FACTOR),
  graphite_backoff_max: number.nullable().default(60),
  name_prefix_parts: texts.nullable().default(null),
  name_postfix_parts: texts.nullable().default(null),
};

const UNRELEASED = {
  statsd_percentile_thresholds: z.array(number, { error: "expected a list, such as [90, 99]" }).default([90]),
  statsd_timer_mean: flag.default(true),
  statsd_timer_upper: flag.default(true),
  statsd_timer_lower: flag.default(true),
  statsd_timer_count: flag.default(true),
  statsd_timer_count_ps: flag.default(true),
  statsd_timer_sum: flag.default(true),
  statsd_timer_sum_squares: flag.default(true),
  statsd_timer_median: flag.default(true),
  statsd_timer_std: flag.default(true),
  graphite_enabled: flag.default(true),
};

export const buckySchema = z.object({ ...RELEASED, ...UNRELEASED });
export type BuckySettings = z.output<typeof buckySchema>;

/** A setting that has no counterpart. With the value `asIs`, it asks for what statsgate does anyway. */
interface Unmapped {
  readonly instead: string;
  readonly asIs?: "on" | "off";
  /** Bucky's default. A file that was copied from Bucky's own asks for nothing with it. */
  readonly usual?: string | number | boolean;
}

const METADATA: Unmapped = { asIs: "off", instead: "no tags are added to series" };

const UNMAPPED: Record<string, Unmapped> = {
  full_trace: { asIs: "off", instead: "give the flag --full-trace" },
  collectd_use_entry_points: {
    asIs: "off",
    usual: true,
    instead: "Python's converters are not loaded; see collectd.converterModules",
  },
  custom_clients: { asIs: "off", instead: "write sinks in a YAML file" },
  process_join_timeout: { usual: 2, instead: "there is one process; see shutdownTimeout" },
  max_sample_queue: { usual: 0, instead: "see queueSize and spool.maxSize of the sink" },
  processor: { asIs: "off", instead: "write names.rules or streams in a YAML file" },
  processor_drop_on_error: { asIs: "off", instead: "there is no processor" },
  sentry_log_level: { usual: "WARNING", instead: "the log goes to standard error" },
  metadata: METADATA,
  collectd_counter_eq_derive: {
    usual: false,
    asIs: "on",
    instead: "the kind in the packet decides, whatever types.db says",
  },
  collectd_workers: { usual: 1, instead: "one thread reads collectd" },
  statsd_persistent_gauges: { usual: false, asIs: "on", instead: "gauges are always kept over a restart" },
  statsd_gauges_savefile: { usual: "gauges.save", instead: "gauges are kept in dataDir, and Bucky's file is not read" },
  statsd_metadata: METADATA,
  statsd_metadata_namespace: { asIs: "off", instead: "names stay in the path" },
  statsd_ignore_datadog_extensions: { instead: "DogStatsD's events and checks are read, and make no series" },
  statsd_ignore_internal_stats: { asIs: "off", instead: "leave numStats out with a drop rule on the sink" },
};

const UNMAPPED_FAMILIES: Record<string, string> = {
  sentry_: "the log goes to standard error",
  influxdb_: "there is no InfluxDB sink",
  prometheus_: "see http.prometheus",
  system_stats_: "see host, whose paths differ",
  docker_stats_: "containers are not observed",
};

export const KNOWN_NAMES = [...Object.keys(buckySchema.shape), ...Object.keys(UNMAPPED)];

export function unmapped(name: string): Unmapped | undefined {
  if (Object.hasOwn(UNMAPPED, name)) return UNMAPPED[name];
  const instead = Object.entries(UNMAPPED_FAMILIES).find(([start]) => name.startsWith(start))?.[1];
  return instead === undefined ? undefined : { asIs: "off", instead };
}

const UNRELEASED_UNMAPPED =
  /^(?:max_sample_queue$|metadata$|statsd_metadata|statsd_ignore_|influxdb_|prometheus_|(?:system|docker)_stats_)/;

/** Whether no release has this setting. A file that uses one was written for the master, and gets its timers. */
export function isUnreleased(name: string): boolean {
  return Object.hasOwn(UNRELEASED, name) || UNRELEASED_UNMAPPED.test(name);
}
