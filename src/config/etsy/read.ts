import type { Path } from "../../base/settings/mapping.js";
import { formatPath } from "../../base/settings/mistakes.js";
import { readTextFile } from "../../base/settings/text-file.js";
import { formatHostPort } from "../../net/address.js";
import { depthIn } from "../json-schema.js";
import type { ConfigFile } from "../yaml-file.js";
import { aggregationOf, formatMilliseconds, levelsOf } from "./aggregation.js";
import { adviseOnSink, listenersOf, sinksOf, type Warn } from "./connections.js";
import { evaluateConfig } from "./evaluate.js";
import { checkKeys, type Describe, type EtsyConfig } from "./keys.js";

const JAVASCRIPT_COMMENTS = /\/\*[^]*?\*\/|\/\/.*/g;

const WITHOUT_EFFECT = {
  dumpMessages: "statsgate tail shows lines as they come",
  keyFlush: "the status page shows which prefixes have the most series",
  console: "the console sink prints Carbon's lines",
  log: "the log goes to standard error",
  automaticConfigReload: "send SIGHUP to reload",
};

/** Where a setting that can be refused comes from. The first that fits counts. */
const ORIGINS: [setting: string, key: string][] = [
  ["flushInterval", "flushInterval"],
  ["statsd.listen", "servers"],
  ["statsd.listen", "socket"],
  ["statsd.listen", "address"],
  ["statsd.percentiles", "percentThreshold"],
  ["statsd.timers", "histogram"],
  ["statsd.namespace.prefixStats", "prefixStats"],
  ["statsd.namespace", "graphite"],
  ["names.postfix", "graphite.globalSuffix"],
  ["admin", "mgmt_address"],
  ["sinks.graphite", "graphiteHost"],
  ["sinks.repeater.servers", "repeater"],
];

/** Reads the config of Etsy's StatsD, and gives the settings that do the same. */
export function readEtsyFile(name: string): ConfigFile {
  const { value, lineOf } = evaluateConfig(name, readTextFile(name, JAVASCRIPT_COMMENTS), process.env);
  const describe: Describe = (path, message) => `${name}:${lineOf(path)}: ${formatPath(path)}: ${message}`;
  const warnings: string[] = [];
  const etsy = checkKeys(value, describe, warnings);
  // Through JSON, what is undefined goes, and so does not replace an earlier file's setting.
  const translated = JSON.stringify(translate(etsy, (path, message) => warnings.push(describe(path, message))));
  const settings = JSON.parse(translated) as Record<string, unknown>;
  return {
    name,
    settings,
    warnings: warnings.sort((a, b) => a.localeCompare(b, "en", { numeric: true })),
    adviceWithoutSink: adviseOnSink(name, etsy),
    locate: (path) => ({ depth: depthIn(settings, path), line: lineOf(originOf(path, value)) }),
  };
}

function titleOf({ title }: EtsyConfig): string | null {
  if (title === false) return null;
  return typeof title === "string" && title !== "" ? title : "statsd";
}

function translate(etsy: EtsyConfig, warn: Warn): object {
  for (const [key, instead] of Object.entries(WITHOUT_EFFECT)) {
    if (etsy[key as keyof typeof WITHOUT_EFFECT]) warn([key], `has no effect; ${instead}`);
  }
  const interval = etsy.flushInterval ?? 10_000;
  const suffix = levelsOf(etsy.graphite?.globalSuffix);
  return {
    flushInterval: formatMilliseconds(interval),
    log: etsy.debug ? { level: "debug" } : undefined,
    process: { title: titleOf(etsy) },
    statsd: { listen: listenersOf(etsy, warn), ...aggregationOf(etsy, interval, warn) },
    collectd: { enabled: false },
    names: suffix ? { postfix: suffix } : undefined,
    admin: {
      enabled: true,
      listen: formatHostPort({ host: etsy.mgmt_address ?? "127.0.0.1", port: etsy.mgmt_port ?? 8126 }),
      health: etsy.healthStatus,
    },
    sinks: sinksOf(etsy, warn),
  };
}

function originOf(path: Path, given: Record<string, unknown>): Path {
  for (const [setting, key] of ORIGINS) {
    const [from, to] = [setting.split("."), key.split(".")];
    if (from.every((step, index) => step === path[index]) && given[to[0]!]) return [...to, ...path.slice(from.length)];
  }
  return [];
}
