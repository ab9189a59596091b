import { z } from "zod";
import type { Refusal } from "./namer.js";

export const limitsSchema = z.strictObject({
  maxSeries: z.int().min(1).max(10_000_000).default(1_000_000).describe("Series held at once, over all sources."),
});

export type LimitsConfig = z.output<typeof limitsSchema>;

const FULL: Refusal = { reason: "series_limit", explanation: "limits.maxSeries is reached", temporary: true };
const NAMES_FULL: Refusal = {
  ...FULL,
  explanation: "the names held are so long that they fill the room of limits.maxSeries",
};
/** Memory follows the length of the names, so that is limited too: to this many characters a series, on average. */
const CHARACTERS_PER_SERIES = 160;
const SPARE_CHARACTERS = 16_000_000;

/** The count of series that all sources share. Whoever admits a series releases it when it expires. */
export class SeriesLimit {
  private held = 0;
  private characters = 0;

  constructor(private readonly config: LimitsConfig) {}

  /** Makes room for a new series, or says why there is none. */
  admit(name: string): Refusal | undefined {
    if (this.held >= this.config.maxSeries) return FULL;
    if (this.characters > this.config.maxSeries * CHARACTERS_PER_SERIES + SPARE_CHARACTERS) return NAMES_FULL;
    this.held++;
    this.characters += name.length;
    return undefined;
  }

  release(name: string): void {
    this.held--;
    this.characters -= name.length;
  }
}
