import { resolve } from "node:path";
import { z } from "zod";
import { duration, modulePath, size, toBytes, type Duration } from "../base/settings/values.js";
import type { NamesConfig } from "../naming/config.js";
import { takes, type SinkConfigs } from "../sinks/config.js";
import { expandStreams } from "./chains.js";
import { PARAMETER } from "./placeholders.js";

export const NAME = /^[\w.-]{1,64}$/;
export const NAME_RULE = "has up to 64 letters, digits, _, . and -";

const count = (fallback: number): z.ZodDefault<z.ZodInt> => z.int().min(1).max(10_000_000).default(fallback);

export const rulesSchema = z
  .strictObject({
    modules: z.array(modulePath).default([]).describe("Lists modules that add actions."),
    allowChanges: z.boolean().default(false).describe("Lets streams be added and removed over HTTP."),
    defaultTtl: duration("1ms")
      .default("60s")
      .describe("Applies to events without a ttl, which includes all points. Keep it above their interval."),
    lateness: duration("0", "1h")
      .default(0)
      .describe("Keeps the streams' time this far behind, for senders such as collectd that hold values back."),
    maxAhead: duration("1s")
      .default("1m")
      .describe(
        "An event that is further ahead than this and `flushInterval` gets the present time, with a warning. " +
          "An addressed stream drops it.",
      ),
    maxSkew: duration("1s")
      .default("30s")
      .describe("A host whose clock is off by more than this and `lateness` is named, and its events are set right."),
    forkIdle: duration("1s")
      .default("15m")
      .describe("Ends a fork after this long without an event, plus the durations of its steps."),
    maxForks: count(100_000).describe("Limits the forks of each stream."),
    maxWindowEvents: count(100_000).describe("Limits the events in one window, `rollup` or `stable`."),
    maxHeldEvents: count(1_000_000).describe("Limits the events in all of those of a stream."),
    maxOutputSeries: count(100_000).describe(
      "Limits the paths that `output` steps write, apart from `limits.maxSeries`. One is forgotten after " +
        "`forkIdle`.",
    ),
    maxIndexEvents: count(100_000).describe("Limits the events that each stream has in the index."),
    maxMemory: size("256MB", "64GB")
      .default("4GB")
      .describe("Limits the heap of the streams' process. Forks may take 35% of it, windows 25% and the index 10%."),
    queueSize: size("1MB", "4GB")
      .default("128MiB")
      .describe("Limits the events that wait for the streams. Past it, new ones are dropped."),
  })
  .describe("These apply to all streams.");

const steps = z.array(z.unknown());

export const streamSchema = z.union(
  [
    steps,
    z.strictObject({
      steps: steps.describe("Lists the steps, for a stream that has settings too."),
      default: z
        .boolean()
        .default(true)
        .describe("With `false`, the stream gets only events that are addressed to it, and takes its time from those."),
    }),
  ],
  { error: "expected a list of steps, or a mapping with steps and default" },
);

export type StreamConfig = z.output<typeof streamSchema>;

export const stepsOf = (stream: StreamConfig): unknown[] => (Array.isArray(stream) ? stream : stream.steps);
export const isDefault = (stream: StreamConfig): boolean => Array.isArray(stream) || stream.default;

/** Where a stream's steps stand in the config. */
export function pathOfSteps(name: string, stream: StreamConfig | undefined): string[] {
  return stream === undefined || Array.isArray(stream) ? ["streams", name] : ["streams", name, "steps"];
}

export const streamsSchema = z
  .record(z.string().regex(NAME, `a stream's name ${NAME_RULE}`), streamSchema)
  .default({})
  .describe("Holds each stream's steps, by its name.");

const chainSchema = z.union(
  [
    z.array(z.unknown()),
    z.strictObject({
      params: z
        .record(z.string().regex(PARAMETER, "a parameter's name is a letter, then letters, digits and _"), z.unknown())
        .default({})
        .describe("Holds each parameter's default, or `null` for one that must be given."),
      steps: z.array(z.unknown()).describe("Lists the steps, in which `$name` stands for a parameter."),
    }),
  ],
  { error: "expected a list of steps, or params and steps" },
);

export const chainsSchema = z
  .record(z.string().regex(NAME, `a chain's name ${NAME_RULE}`), chainSchema)
  .default({})
  .describe("Holds steps for `include`, by name: a list, or `params` and `steps`.");

export const scalar = z.union([z.string(), z.number(), z.boolean()], { error: "expected text or a number" });
const FIELD = "Sets that field.";
const fields = {
  host: z.string().nullish().describe(FIELD),
  service: z.string().nullish().describe(FIELD),
  state: z.string().nullish().describe(FIELD),
  description: z.string().nullish().describe(FIELD),
  metric: z.number().nullish().describe(FIELD),
  time: z.number().optional().describe("Without it, an event has the time of the one before, or 0."),
  ttl: z.number().nullish().describe(FIELD),
  tags: z.array(z.string()).nullish().describe(FIELD),
  attributes: z.record(z.string(), scalar).optional().describe("Sets attributes."),
};
/** An event as a test writes it. Any other key is an attribute. */
export const writtenEvent = z.object(fields).catchall(scalar.nullable());
const expected = z.record(z.string(), z.array(z.union([writtenEvent, z.array(writtenEvent)]))).default({});

export const testsSchema = z
  .record(
    z.string(),
    z.strictObject({
      input: z.array(writtenEvent).describe("Lists events in order. Any unknown key is an attribute."),
      until: z
        .number()
        .optional()
        .describe("Moves the time on at the end, which closes windows and expires the index."),
      taps: expected.describe(
        "Lists the events or lists that each tap must see, in order. Only the fields given are compared, and " +
          "`null` means absent.",
      ),
      outputs: expected.describe("Does the same for what each sink is sent."),
    }),
  )
  .default({})
  .describe("Holds the tests that `statsgate test` runs, by name.");

export type RulesConfig = z.output<typeof rulesSchema>;
export type WrittenEvent = z.output<typeof writtenEvent>;
export type TestConfig = z.output<typeof testsSchema>[string];

/** The parts of the config that rules depend on. */
export interface RulesSections {
  readonly rules: RulesConfig;
  readonly streams: z.output<typeof streamsSchema>;
  readonly chains: z.output<typeof chainsSchema>;
  readonly tests: z.output<typeof testsSchema>;
  readonly sinks: SinkConfigs;
  readonly names: NamesConfig;
  readonly debug: boolean;
  readonly dataDir: string;
  readonly flushInterval: Duration;
  /** Is no setting: the trial finds them. */
  readonly moduleActions?: readonly string[] | undefined;
}

/** What the engine is told. Of the sinks it learns only the names, and so none of their secrets. */
export interface RulesSettings extends Pick<RulesSections, "rules" | "streams" | "flushInterval" | "moduleActions"> {
  readonly sinks: readonly string[];
  /** Those of them that take events. */
  readonly eventSinks: readonly string[];
  readonly hasChains: boolean;
}

/** Throws for a mistake in an `include`. */
export function settingsOf(config: RulesSections): RulesSettings {
  const { rules, flushInterval, chains, moduleActions } = config;
  const sinks = Object.keys(config.sinks);
  const eventSinks = sinks.filter((name) => takes(config.sinks[name]!, "events"));
  const hasChains = Object.keys(chains).length > 0;
  return { rules, streams: expandStreams(config), flushInterval, sinks, eventSinks, hasChains, moduleActions };
}

/** With `debug` there is none, since the data folder may be another gateway's. */
export function stateFileOf({ debug, dataDir }: RulesSections): string | undefined {
  return debug ? undefined : resolve(dataDir, "state", "streams");
}

export function heapMegabytesOf({ maxMemory }: RulesConfig): number {
  return Math.round(toBytes(maxMemory) / 1e6);
}
