import { z } from "zod";
import { duration, toMilliseconds } from "../../base/settings/values.js";

export const retrySettings = {
  delay: duration("10ms", "1h").default("1s").describe("Sets the wait before the first new attempt."),
  maxDelay: duration("10ms", "1h").default("30s").describe("The wait doubles up to this, less up to 25% at random."),
};

export const reconnectSchema = z
  .strictObject({
    delay: duration("10ms", "1h").default("250ms").describe("Sets the wait before the first new attempt."),
    maxDelay: duration("10ms", "1h").default("5s").describe("The wait doubles up to this, less up to 25% at random."),
    maxAttempts: z
      .int()
      .default(-1)
      .describe("After this many failures in a row, the gateway exits with status 1. `-1` means no limit."),
  })
  .prefault({})
  .describe("Paces new TCP connections after a failure.");

export type ReconnectConfig = z.output<typeof reconnectSchema>;

/** Milliseconds to wait after this many failures in a row. The jitter keeps a fleet from reconnecting in step. */
export function backoff({ delay, maxDelay }: Pick<ReconnectConfig, "delay" | "maxDelay">, failures: number): number {
  const first = toMilliseconds(delay);
  const full = Math.min(first * 2 ** (failures - 1), Math.max(toMilliseconds(maxDelay), first));
  return full * (1 - Math.random() / 4);
}
