import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { LargeMap } from "../base/large-map.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { ownCopy } from "./clean.js";
import { Growth } from "./growth.js";
import type { Refusal } from "./namer.js";

const LEVEL = String.raw`(\*|[\p{L}\p{M}\p{N}_-]+)`;
const prefix = z.string().refine((text) => new RegExp(`^${LEVEL}(\\.${LEVEL})*$`, "u").test(text), {
  error: "expected the first levels of a name, such as shop.api; a level may be *",
});

export const limitsSchema = z
  .strictObject({
    maxSeries: z.int().min(1).max(10_000_000).default(1_000_000).describe("Limits the series of all sources together."),
    prefixes: z
      .record(prefix, z.int().min(0))
      .default({})
      .describe(
        "Limits the series under a prefix, as in `batch: 20000`. With `apps.*`, each name under `apps` may " +
          "have that many. A prefix is matched against a StatsD name without its namespace, and against a " +
          "collectd value's whole path.",
      ),
  })
  .describe("Past a limit, new series are refused and known ones go on.");

type LimitsConfig = z.output<typeof limitsSchema>;

const FULL: Refusal = { reason: "series_limit", explanation: "limits.maxSeries is reached", temporary: true };
const NAMES_FULL: Refusal = {
  ...FULL,
  explanation: "the names held are so long that they fill the room of limits.maxSeries",
};
/** Memory follows the length of the names, so that is limited too: to this many characters a series, on average. */
const CHARACTERS_PER_SERIES = 120;
const SPARE_CHARACTERS = 16_000_000;

interface Quota {
  readonly pattern: RegExp;
  readonly most: number;
  readonly refusal: Refusal;
  /** By the levels that the pattern matched. */
  readonly held: LargeMap<number>;
}

/** The count of series that all sources share. Whoever admits a series releases it when it expires. */
export class SeriesLimit {
  held = 0;
  private characters = 0;
  private quotas: Quota[];
  private readonly growth = new Growth();

  constructor(
    private config: LimitsConfig,
    private readonly telemetry: Telemetry,
  ) {
    this.quotas = toQuotas(config);
  }

  get maxSeries(): number {
    return this.config.maxSeries;
  }

  /** Makes room for a new series, or says why there is none. */
  admit(name: string): Refusal | undefined {
    this.growth.note(name);
    const refusal = this.refusalFor(name);
    if (refusal) this.warn(refusal, name);
    else this.count(name, 1);
    return refusal;
  }

  /** For a source that keeps its series' names as they came too, and holds `size` bytes or characters of them. */
  checkSpellings(size: number): Refusal | undefined {
    return size > 2 * this.room ? NAMES_FULL : undefined;
  }

  release(name: string): void {
    this.count(name, -1);
  }

  /** Series that are held stay, also past a lower limit. `names` gives them all, for new prefixes to count. */
  reconfigure(config: LimitsConfig, names: () => Iterable<string>): void {
    const hasNewPrefixes = !isDeepStrictEqual(config.prefixes, this.config.prefixes);
    this.config = config;
    if (!hasNewPrefixes) return;
    this.quotas = toQuotas(config);
    this.held = this.characters = 0;
    for (const name of names()) this.count(name, 1);
  }

  private get room(): number {
    return this.config.maxSeries * CHARACTERS_PER_SERIES + SPARE_CHARACTERS;
  }

  private refusalFor(name: string): Refusal | undefined {
    if (this.held >= this.config.maxSeries) return FULL;
    if (this.characters > this.room) return NAMES_FULL;
    for (const { pattern, most, held, refusal } of this.quotas) {
      const levels = pattern.exec(name)?.[0];
      if (levels !== undefined && (held.get(levels) ?? 0) >= most) return refusal;
    }
    return undefined;
  }

  private count(name: string, change: 1 | -1): void {
    this.held += change;
    this.characters += change * name.length;
    for (const { pattern, held } of this.quotas) {
      const levels = pattern.exec(name)?.[0];
      if (levels === undefined) continue;
      const count = (held.get(levels) ?? 0) + change;
      if (count > 0) held.set(held.has(levels) ? levels : ownCopy(levels), count);
      else held.delete(levels);
    }
  }

  private warn(refusal: Refusal, name: string): void {
    this.telemetry.warn(refusal.explanation, () => {
      const levels = this.quotas.find((quota) => quota.refusal === refusal)?.pattern.exec(name)?.[0];
      const what = levels === undefined ? "new series" : `new series under ${levels}`;
      return `Refusing ${what}: ${refusal.explanation}. Growing fastest: ${this.growth.describe()}`;
    });
  }
}

function toQuotas({ prefixes }: LimitsConfig): Quota[] {
  return Object.entries(prefixes).map(([levels, most]) => ({
    pattern: new RegExp(`^${levels.replaceAll(".", "\\.").replaceAll("*", "[^.;]+")}(?=[.;]|$)`),
    most,
    refusal: { reason: "prefix_limit", explanation: `the limit of ${most} for ${levels} is reached`, temporary: true },
    held: new LargeMap(),
  }));
}
