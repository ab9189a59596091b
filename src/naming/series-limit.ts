import { z } from "zod";
import type { Refusal } from "./namer.js";

export const limitsSchema = z.strictObject({
  maxSeries: z.int().min(1).max(10_000_000).default(1_000_000).describe("Series held at once, over all sources."),
});

export type LimitsConfig = z.output<typeof limitsSchema>;

const FULL: Refusal = { reason: "series_limit", explanation: "limits.maxSeries is reached" };

/** The count of series that all sources share. Whoever admits a series releases it when it expires. */
export class SeriesLimit {
  private held = 0;

  constructor(private readonly config: LimitsConfig) {}

  /** Makes room for a new series, or says why there is none. */
  admit(_name: string): Refusal | undefined {
    if (this.held >= this.config.maxSeries) return FULL;
    this.held++;
    return undefined;
  }

  release(_name: string): void {
    this.held--;
  }
}
