import { z } from "zod";
import { duration, modulePath, size, toBytes, type Duration } from "../base/settings/values.js";
import type { NamesConfig } from "../naming/config.js";
import type { SinkConfigs } from "../sinks/config.js";

export const NAME = /^[\w.-]{1,64}$/;
export const NAME_RULE = "has up to 64 letters, digits, _, . and -";

const count = (fallback: number): z.ZodDefault<z.ZodInt> => z.int().min(1).max(10_000_000).default(fallback);

export const rulesSchema = z.strictObject({
  modules: z.array(modulePath).default([]).describe("JavaScript modules that add actions."),
  allowChanges: z.boolean().default(false).describe("Lets streams be added and removed over HTTP."),
  defaultTtl: duration("1ms").default("60s").describe("The ttl of an event that has none."),
  lateness: duration("0", "1h").default(0).describe("How long windows and expiry wait for events that come late."),
  maxAhead: duration("1s").default("1m").describe("An event further ahead of this machine's clock gets its time."),
  forkIdle: duration("1s").default("15m").describe("How long a fork of a by is kept without an event."),
  maxForks: count(100_000).describe("Forks held at once, over all streams."),
  maxWindowEvents: count(100_000).describe("Events in one window."),
  maxHeldEvents: count(1_000_000).describe("Events in all windows together."),
  maxOutputSeries: count(100_000).describe("Series that output steps write as points."),
  maxIndexEvents: count(100_000).describe("Events in the index."),
  maxMemory: size("256MB", "64GB")
    .default("1GB")
    .describe(
      "The heap limit of the process that runs the streams. Windows may take 30% of it, forks 25% and the index 15%.",
    ),
  queueSize: size("1MB", "4GB")
    .default("128MiB")
    .describe("How many bytes of events may wait for the streams. Past this, the streams miss new events."),
});

export const streamsSchema = z
  .record(z.string().regex(NAME, `a stream's name ${NAME_RULE}`), z.array(z.unknown()))
  .default({})
  .describe("Rules, by name. Each is a list of steps, and each step feeds the next.");

export const scalar = z.union([z.string(), z.number(), z.boolean()], { error: "expected text or a number" });
const fields = {
  host: z.string().nullish(),
  service: z.string().nullish(),
  state: z.string().nullish(),
  description: z.string().nullish(),
  metric: z.number().nullish(),
  time: z.number().optional(),
  ttl: z.number().nullish(),
  tags: z.array(z.string()).nullish(),
  attributes: z.record(z.string(), scalar).optional(),
};
/** An event as a test writes it. Any other key is an attribute. */
const writtenEvent = z.object(fields).catchall(scalar.nullable());
const expected = z.record(z.string(), z.array(z.union([writtenEvent, z.array(writtenEvent)]))).default({});

export const testsSchema = z
  .record(
    z.string(),
    z.strictObject({
      input: z.array(writtenEvent).describe("Events, in order. One without a time has that of the one before."),
      until: z.number().optional().describe("The time to move on to after the last event."),
      taps: expected.describe("What each tap must see, compared on the fields given."),
      outputs: expected.describe("What each sink must be sent by output steps."),
    }),
  )
  .default({})
  .describe("What statsgate test runs, by name.");

export type RulesConfig = z.output<typeof rulesSchema>;
export type WrittenEvent = z.output<typeof writtenEvent>;
export type TestConfig = z.output<typeof testsSchema>[string];

/** The parts of the config that rules depend on. */
export interface RulesSections {
  readonly rules: RulesConfig;
  readonly streams: z.output<typeof streamsSchema>;
  readonly tests: z.output<typeof testsSchema>;
  readonly sinks: SinkConfigs;
  readonly names: NamesConfig;
  readonly debug: boolean;
  readonly flushInterval: Duration;
}

/** What the engine is told. Of the sinks it learns only the names, and so none of their secrets. */
export interface RulesSettings extends Pick<RulesSections, "rules" | "streams" | "flushInterval"> {
  readonly sinks: readonly string[];
}

export function settingsOf({ rules, streams, flushInterval, sinks }: RulesSections): RulesSettings {
  return { rules, streams, flushInterval, sinks: Object.keys(sinks) };
}

export function heapMegabytesOf({ maxMemory }: RulesConfig): number {
  return Math.round(toBytes(maxMemory) / 1e6);
}
