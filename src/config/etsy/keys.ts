// The keys of Etsy's exampleConfig.js, read as loosely as Etsy reads them.
import { z } from "zod";
import { OperatorError } from "../../base/errors.js";
import type { Path } from "../../base/settings/mapping.js";
import { formatPath, plainMessage } from "../../base/settings/mistakes.js";
import { nearest } from "../../base/settings/suggest.js";

/** A variable gives a number as text. */
const numeric = (value: unknown): unknown => (typeof value === "string" && value.trim() !== "" ? Number(value) : value);
/** Where Etsy has `value || default`: 0, "", null and NaN are as good as nothing. */
const orUnset = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | undefined> =>
  z.preprocess((value) => (value ? value : undefined), schema.optional());

const number = z.preprocess(numeric, z.number());
const port = z.preprocess(numeric, z.int().min(1).max(65_535));
const flag = z.preprocess((value) => (value === undefined ? value : Boolean(value)), z.boolean().optional());
const text = orUnset(z.string());
const levels = z.union([z.string(), z.number()], { error: "expected text" }).optional();
const anything = z.unknown().optional();

const serverKeys = {
  server: text,
  address: text,
  address_ipv6: flag,
  port: orUnset(port),
  socket: text,
  socket_mod: orUnset(z.union([z.string(), z.int()], { error: 'expected permissions such as "660"' })),
};

const graphiteKeys = {
  legacyNamespace: z.boolean().optional(),
  globalPrefix: levels,
  prefixCounter: levels,
  prefixTimer: levels,
  prefixGauge: levels,
  prefixSet: levels,
  globalSuffix: levels,
};

const bin = z.union([z.literal("inf"), number], { error: 'expected a number or "inf"' });

const topKeys = {
  ...serverKeys,
  servers: orUnset(z.array(z.strictObject(serverKeys))),
  backends: orUnset(z.array(z.string())),
  graphiteHost: text,
  graphitePort: orUnset(port),
  graphitePicklePort: orUnset(port),
  graphiteProtocol: orUnset(z.enum(["text", "pickle"])),
  graphite: orUnset(z.strictObject(graphiteKeys)),
  repeater: orUnset(z.array(z.strictObject({ host: text, port }))),
  repeaterProtocol: orUnset(z.enum(["udp4", "udp6", "tcp"])),
  mgmt_address: text,
  mgmt_port: orUnset(port),
  healthStatus: orUnset(z.enum(["up", "down"])),
  flushInterval: orUnset(number),
  percentThreshold: orUnset(z.preprocess((value) => [value].flat(), z.array(number))),
  histogram: orUnset(z.array(z.strictObject({ metric: z.string(), bins: z.array(bin) }))),
  calculatedTimerMetrics: orUnset(z.array(z.string())),
  flush_counts: flag,
  deleteIdleStats: flag,
  deleteCounters: flag,
  deleteTimers: flag,
  deleteSets: flag,
  deleteGauges: flag,
  gaugesMaxTTL: anything,
  prefixStats: levels,
  keyNameSanitize: flag,
  debug: flag,
  dumpMessages: anything,
  keyFlush: anything,
  title: anything,
  console: anything,
  log: anything,
  automaticConfigReload: anything,
};

const etsySchema = z.strictObject(topKeys);

export type EtsyConfig = z.output<typeof etsySchema>;
export type EtsyServer = NonNullable<EtsyConfig["servers"]>[number];

/** Says something of a key, with its line. */
export type Describe = (path: Path, message: string) => string;

/** Throws with every bad value. An unknown key only gets a warning, since it may belong to a third-party backend. */
export function checkKeys(given: Record<string, unknown>, describe: Describe, warnings: string[]): EtsyConfig {
  const { data, error } = etsySchema.safeParse(given, { error: plainMessage });
  if (data) return data;
  const mistakes = error.issues.filter(({ code }) => code !== "unrecognized_keys");
  if (mistakes.length > 0) {
    throw new OperatorError(mistakes.map(({ path, message }) => describe(path, message)).join("\n"));
  }

  for (const issue of error.issues) {
    const owner = issue.path.reduce<object>((value, step) => (value as Record<PropertyKey, object>)[step]!, given);
    for (const key of issue.code === "unrecognized_keys" ? issue.keys : []) {
      warnings.push(describe([...issue.path, key], `unknown key, which has no effect${suggest(key, issue.path)}`));
      Reflect.deleteProperty(owner, key);
    }
  }
  return etsySchema.parse(given);
}

function suggest(key: string, parent: Path): string {
  const known = [
    ...Object.keys(topKeys).map((name) => [name]),
    ...Object.keys(graphiteKeys).map((name) => ["graphite", name]),
  ];
  const likely =
    parent.length < 2 &&
    nearest(
      key,
      known.map((path) => path.at(-1)!),
    );
  const path = known.find((candidate) => candidate.at(-1) === likely);
  if (!path) return "";
  return `; did you mean ${formatPath(path)}${path.length <= parent.length ? ", at the top level" : ""}?`;
}
