import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { z } from "zod";
import { configReference, undescribed } from "../../scripts/docs/config-reference.js";
import { duration, size } from "../../src/base/settings/values.js";
import { jsonSchema } from "../../src/config/json-schema.js";
import { projectFile } from "../support/processes.js";

const schemaOf = (shape) => z.toJSONSchema(z.strictObject(shape), { io: "input", target: "draft-7" });
const linesOf = (shape) => configReference(schemaOf(shape)).split("\n");
const sinksOf = (...kinds) => z.record(z.string(), z.discriminatedUnion("type", kinds)).describe("Sinks.");
const kind = (type, shape) => z.strictObject({ type: z.literal(type), ...shape }).describe("A kind.");

test("the committed page is the one that the schema gives", () => {
  expect(readFileSync(projectFile("docs/reference/keys.md"), "utf8")).toBe(configReference(jsonSchema()));
});

test("every key has a description", () => expect(undescribed(jsonSchema())).toEqual([]));

test("a key with no description is found wherever it lies", () => {
  const schema = schemaOf({
    bare: z.boolean(),
    list: z.array(z.strictObject({ inner: z.string() })).describe("A list."),
    sinks: sinksOf(kind("a", { port: z.int() }), z.strictObject({ type: z.literal("b") })),
  });
  expect(undescribed(schema)).toEqual(["bare", "list[].inner", "sinks.a.port", "sinks.b"]);
});

test.each([
  [z.int().min(1).max(10_000).default(500), "integer from 1 to 10,000; default `500`"],
  [z.int().nullable().default(null), "integer or `null`; default `null`"],
  [z.number().gt(0).max(1), "number above 0 up to 1; required"],
  [z.enum(["a", "b", "c"]).optional(), "`a`, `b` or `c`"],
  [duration("100ms", "1d").default("10s"), "duration from 100ms to 1d; default `10s`"],
  [size("1MB").refine(Boolean).optional(), "size from 1MB"],
  [z.array(z.string()).min(1).max(4).default(["x", "y"]), "list of strings, 1 to 4 entries; default `[x, y]`"],
  [z.record(z.string(), z.int().min(0)).default({}), "mapping to integers from 0; default `{}`"],
])("a key shows its type, bounds and default: %#", (schema, facts) => {
  expect(linesOf({ key: schema.describe("Takes * or `*`.") })).toContain(`- \`key\` (${facts}): Takes \\* or \`*\`.`);
});

test("keys in lists and in mappings of names show their paths", () => {
  const entry = z.strictObject({ inner: z.boolean().optional().describe("Inner.") });
  const lines = linesOf({ list: z.array(entry), named: z.record(z.string(), z.union([z.string(), entry])) });
  expect(lines).toContain("  - `list[].inner` (boolean): Inner.");
  expect(lines).toContain("  - `named.NAME.inner` (boolean): Inner.");
});

test("a shared key is explained once, with each default that it has", () => {
  const queue = (fallback) => ({ queue: z.int().default(fallback).describe("Holds points.") });
  const lines = linesOf({ sinks: sinksOf(kind("a", queue(1)), kind("b", queue(1)), kind("c", queue(2)), kind("d")) });
  expect(lines.filter((line) => line.includes("Holds points."))).toHaveLength(1);
  expect(lines).toContain("  - In `a` and `b`: integer; default `1`.");
  expect(lines).toContain("  - In `c`: integer; default `2`.");
  expect(lines.filter((line) => line.endsWith("(#shared-by-sinks) `queue`."))).toHaveLength(3);
});
