import { toMilliseconds } from "../../config/values.js";
import type { NamesConfig } from "../../naming/config.js";
import { MAX_NAME_BYTES, Namer, type Refusal } from "../../naming/namer.js";
import { compilePattern } from "../../naming/pattern.js";
import type { MetricsdConfig } from "./config.js";

const MAX_CACHED_CHARACTERS = 8_000_000;
const ENTRY_CHARACTERS = 50;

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
  private readonly cache = new Map<string, string | Refusal>();
  private cachedCharacters = 0;

  constructor({ interval, intervals }: MetricsdConfig, names: NamesConfig) {
    this.namer = new Namer(names, "metricsd");
    this.usualMilliseconds = toMilliseconds(interval);
    this.intervals = intervals
      .toSorted((a, b) => b.priority - a.priority)
      .map((entry) => ({ pattern: compilePattern(entry.match), milliseconds: toMilliseconds(entry.interval) }));
  }

  pathOf(host: string, name: string): string | Refusal {
    // A series keeps both for a reload to name it anew, so they are limited as they came.
    if (host.length + name.length > MAX_NAME_BYTES) return TOO_LONG;
    const key = `${host.length}:${host}${name}`;
    let path = this.cache.get(key);
    if (path !== undefined) return path;
    if ((this.cachedCharacters += key.length + ENTRY_CHARACTERS) > MAX_CACHED_CHARACTERS) {
      this.cache.clear();
      this.cachedCharacters = 0;
    }
    this.cache.set(key, (path = /[^.]/.test(name) ? this.namer.hostPath(host, name.split(".")) : NO_NAME));
    return path;
  }

  millisecondsOf(path: string): number {
    return this.intervals.find(({ pattern }) => pattern.test(path))?.milliseconds ?? this.usualMilliseconds;
  }
}
