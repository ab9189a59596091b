import { z } from "zod";
import { parsableBy } from "../base/settings/values.js";
import { cleanPath } from "./clean.js";
import { compilePattern, hasGroupsFor } from "./pattern.js";

export const namePattern = parsableBy(compilePattern).describe("A glob (* one level, ** many) or a /regex/.");

/** Levels that go into paths as they are written. May be empty. */
export const literalLevels = z
  .string()
  .max(200)
  .refine((text) => cleanPath(text) === text, {
    error: "expected letters, digits, _ and -, with single dots between levels",
  });

export const ruleSchema = z
  .strictObject({
    drop: namePattern.optional(),
    allow: namePattern.optional(),
    rename: namePattern.optional(),
    to: z.string().optional().describe("The new name; $1, $2 and so on stand for the wildcards or groups."),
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
  prefix: literalLevels.nullable().default(null).describe("Levels before every path."),
  postfix: literalLevels.nullable().default(null).describe("Levels after every path, before its tags."),
  replaceChar: z
    .string()
    .regex(/^[\w-]*$/, "expected letters, digits, _ or -")
    .nullable()
    .default("_")
    .describe("Stands in for a dot, space or other unsafe character inside one field. With null, dots stay."),
  style: z
    .enum(["statsgate", "bucky"])
    .default("statsgate")
    .describe("With bucky, fields are split at dots and keep their signs, and an address is reversed like any host."),
  stripDuplicates: z
    .enum(["hosts", "all", "none"])
    .default("hosts")
    .describe("Which names lose a level that repeats the one before it; hosts means names that carry a host."),
  hostTrim: z.array(z.string().min(1)).default([]).describe("Domains to cut off the end of host names."),
});

/** `sources` are the names that a rule may be confined to. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema's own type is the point
export function namesSchemaFor<Name extends string>(sources: readonly Name[]) {
  const rule = ruleSchema.safeExtend({
    source: z.enum(sources).optional().describe("Applies the rule to one source only."),
  });
  return cleaningSchema.extend({
    rules: z.array(rule).default([]).describe("Drop, allow and rename rules, applied in order to each new series."),
  });
}

export type NamesConfig = z.output<ReturnType<typeof namesSchemaFor<string>>>;
export type NameRule = z.output<typeof ruleSchema>;
