import { z } from "zod";
import { parsableBy } from "../base/settings/values.js";
import { cleanPath } from "./clean.js";
import { compilePattern, hasGroupsFor } from "./pattern.js";

export const namePattern = parsableBy(compilePattern).meta({
  title: "pattern",
  description: "Selects names by a glob or a `/regex/`.",
});

/** Levels that go into paths as they are written. May be empty. */
export const literalLevels = z
  .string()
  .max(200)
  .refine((text) => cleanPath(text) === text, {
    error: "expected letters, digits, _ and -, with single dots between levels",
  });

export const ruleSchema = z
  .strictObject({
    drop: namePattern.optional().describe("Drops the names that match."),
    allow: namePattern
      .optional()
      .describe("Keeps the names that match. Once there is such a rule, names that none allows are dropped."),
    rename: namePattern.optional().describe("Renames the names that match, for the later rules too."),
    to: z
      .string()
      .optional()
      .describe(
        "Gives the new name, in which `$1`, `$2` and so on stand for each `*`, `**` and choice, or for a " +
          "regex's groups.",
      ),
  })
  .refine(({ drop, allow, rename }) => [drop, allow, rename].filter((given) => given !== undefined).length === 1, {
    error: "a rule takes exactly one of drop, allow and rename",
  })
  .refine(({ rename, to }) => (rename === undefined) === (to === undefined), { error: "rename and to go together" })
  .refine(({ rename, to }) => rename === undefined || to === undefined || hasGroupsFor(rename, to), {
    path: ["to"],
    error: "it names a $number that the pattern has no wildcard or group for",
    when: ({ issues }) => issues.length === 0,
  });

const cleaningSchema = z.strictObject({
  prefix: literalLevels.nullable().default(null).describe("Adds levels before every path."),
  postfix: literalLevels.nullable().default(null).describe("Adds levels after every path, before its tags."),
  replaceChar: z
    .string()
    .regex(/^[\w-]*$/, "expected letters, digits, _ or -")
    .nullable()
    .default("_")
    .describe("Stands in for an unsafe character inside a field. With `null`, dots stay and make levels."),
  style: z
    .enum(["statsgate", "bucky"])
    .default("statsgate")
    .describe("With `bucky`, hosts and fields become levels as they do in Bucky."),
  stripDuplicates: z
    .enum(["hosts", "all", "none"])
    .default("hosts")
    .describe(
      "Turns `a.a.b` into `a.b` in names that carry a host, in all names, or in none. An IPv4 address keeps " +
        "all its numbers.",
    ),
  hostTrim: z
    .array(z.string().min(1))
    .default([])
    .describe("Cuts these domains off host names. With `[example.com]`, `web1.eu.example.com` gives `eu.web1`."),
});

/** `sources` are the names that a rule may be confined to. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema's own type is the point
export function namesSchemaFor<Name extends string>(sources: readonly Name[]) {
  const rule = ruleSchema.safeExtend({
    source: z.enum(sources).optional().describe("Applies the rule to one source only."),
  });
  return cleaningSchema
    .extend({
      rules: z
        .array(rule)
        .default([])
        .describe("Rules run in order, and the first `drop` or `allow` that matches decides."),
    })
    .describe("These apply to every source, once for each new series.");
}

export type NamesConfig = z.output<ReturnType<typeof namesSchemaFor<string>>>;
export type NameRule = z.output<typeof ruleSchema>;
