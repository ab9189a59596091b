import { toMilliseconds } from "../../base/settings/values.js";
import type { NamesConfig } from "../../naming/config.js";
import { NameCache } from "../../naming/name-cache.js";
import { MAX_NAME_BYTES, Namer, type Refusal } from "../../naming/namer.js";
import { compilePattern } from "../../naming/pattern.js";
import type { MetricsdConfig } from "./config.js";
import type { Named } from "./table.js";

const NO_NAME: Refusal = { reason: "empty_name", explanation: "it has no name" };
const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `a host and a name have at most ${MAX_NAME_BYTES} bytes together`,
};

/** What one config says of a series: its path, and how often it is written. */
export class Paths {
  private readonly namer: Namer;
  private readonly intervals: { pattern: RegExp; milliseconds: number }[];
  private readonly usualMilliseconds: number;
  private readonly cache = new NameCache<Named>();

  constructor({ interval, intervals }: MetricsdConfig, names: NamesConfig) {
    this.namer = new Namer(names, "metricsd");
    this.usualMilliseconds = toMilliseconds(interval);
    this.intervals = intervals
      .toSorted((a, b) => b.priority - a.priority)
      .map((entry) => ({ pattern: compilePattern(entry.match), milliseconds: toMilliseconds(entry.interval) }));
  }

  /** `onNamed` is called when the path has been worked out, and not when it was remembered. */
  find(host: string, name: string, onNamed?: (path: string, host: string, name: string) => void): Named | Refusal {
    // A series keeps both for a reload to name it anew, so they are limited as they came.
    if (host.length + name.length > MAX_NAME_BYTES) return TOO_LONG;
    const key = `${host.length}:${host}${name}`;
    const known = this.cache.get(key);
    if (known !== undefined) return known;
    const path = /[^.]/.test(name) ? this.namer.hostPath(host, name.split(".")) : NO_NAME;
    if (typeof path === "string") onNamed?.(path, host, name);
    return this.cache.remember(key, typeof path === "string" ? { path, series: undefined } : path);
  }

  millisecondsOf(path: string): number {
    return this.intervals.find(({ pattern }) => pattern.test(path))?.milliseconds ?? this.usualMilliseconds;
  }
}
