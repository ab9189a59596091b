// The sinks' section of the config, as the list gives it.
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { SINKS } from "./index.js";
import type { Intake, SinkDefinition } from "./sink.js";

type Schemas<List> = { [Index in keyof List]: List[Index] extends { schema: infer Schema } ? Schema : never };

const sinkSchema = z.discriminatedUnion("type", SINKS.map(({ schema }) => schema) as unknown as Schemas<typeof SINKS>);

export type SinkConfig = z.output<typeof sinkSchema>;
export type SinkConfigs = Record<string, SinkConfig>;

export const sinksSchema = z
  .record(z.string().regex(/^[\w-]{1,64}$/, "a sink's name has up to 64 letters, digits, _ and -"), sinkSchema)
  .superRefine((sinks, context) => {
    const [first, ...others] = Object.entries(sinks).filter(([, sink]) => isStore(sink));
    for (const [name, { type }] of others) {
      const message = `there is one store, so only one sink can be a ${type} sink, and ${first![0]} is`;
      context.addIssue({ code: "custom", path: [name, "type"], message });
    }
  })
  .prefault({ graphite: { type: "carbon" } })
  .describe(
    "Each sink has a name and a `type`, which is `carbon` if left out. A config without `sinks` has one " +
      "Carbon sink, `graphite`.",
  );

export function definitionOf({ type }: SinkConfig): SinkDefinition {
  return SINKS.find((definition) => definition.type === type)!;
}

/** An `outputOnly` sink gets neither points nor lines but from `output` steps. */
export function takes(sink: SinkConfig, intake: Intake): boolean {
  if (intake !== "events" && "outputOnly" in sink && sink.outputOnly) return false;
  return definitionOf(sink).takes(sink).includes(intake);
}

export function modulesOf(sinks: SinkConfigs): string[] {
  return Object.values(sinks).flatMap((sink) => definitionOf(sink).modules?.(sink) ?? []);
}

export function isStore({ type }: SinkConfig): boolean {
  return SINKS.some((definition) => definition.type === type && definition.storeFolder !== undefined);
}

/** With `debug`, the console takes the place of all sinks. */
export function sinksInUse({ debug, sinks }: { debug: boolean; sinks: SinkConfigs }): SinkConfigs {
  return debug ? { debug: sinkSchema.parse({ type: "console" }) } : sinks;
}

/** The new names of the sinks that have changed in nothing else, by their old ones. */
export function findRenamed(last: SinkConfigs, next: SinkConfigs): Map<string, string> {
  const renamed = new Map<string, string>();
  for (const [name, config] of Object.entries(next)) {
    const isOldName = (one: string): boolean =>
      !Object.hasOwn(next, one) && !renamed.has(one) && isDeepStrictEqual(last[one], config);
    const oldName = Object.hasOwn(last, name) ? undefined : Object.keys(last).find(isOldName);
    if (oldName !== undefined) renamed.set(oldName, name);
  }
  return renamed;
}
