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
  [z.int().min(1).max(10_000).default(500), "`key: 500` (integer from 1 to 10,000)"],
  [z.int().nullable().default(null), "`key` (integer)"],
  [z.int().nullable().default(0), "`key: 0` (integer or `null`)"],
  [z.boolean().default(false), "`key: false`"],
  [z.number().gt(0).max(1), "`key` (number above 0 up to 1; required)"],
  [z.enum(["a", "b", "c"]).optional(), "`key` (`a`, `b` or `c`)"],
  [duration("100ms", "1d").default("10s"), "`key: 10s` (duration from 100ms to 1d)"],
  [size("1MB").refine(Boolean).optional(), "`key` (size from 1MB)"],
  [z.array(z.string()).default(["x"]), "`key: [x]`"],
  [z.array(z.string()).default([]), "`key` (list of strings)"],
  [z.array(z.string()).min(1).max(4).default(["x", "y"]), "`key: [x, y]` (list of strings, 1 to 4 entries)"],
  [z.record(z.string(), z.int().min(0)).default({}), "`key` (mapping to integers from 0)"],
  [z.array(z.strictObject({ inner: z.int() })).default([]), "`key`"],
])("a key shows its default, type and bounds: %#", (schema, label) => {
  expect(linesOf({ key: schema.describe("Takes * or `*`.") })).toContain(`- ${label}: Takes \\* or \`*\`.`);
});

test("keys that differ only in their defaults share a line", () => {
  const wait = (fallback) => z.int().default(fallback).describe("Waits.");
  expect(linesOf({ one: wait(1), two: wait(2) })).toContain("- `one: 1`, `two: 2` (integer): Waits.");
});

test("a long type is spelled out once", () => {
  const letter = z.enum([..."abcdefghijklmnopqrstuvwxyz"]).optional();
  const lines = linesOf({ first: letter.describe("One."), second: letter.describe("Two.") });
  expect(lines.filter((line) => line.includes("`y` or `z`"))).toHaveLength(1);
  expect(lines).toContain("- `second` (as `first`): Two.");
});

test("keys that have been explained are pointed to", () => {
  const pair = z.strictObject({ a: z.int().describe("A."), b: z.int().describe("B.") });
  const lines = linesOf({ first: z.array(pair), second: z.array(pair) });
  expect(lines).toContain("  - `second[].a`, `b`: See `first`.");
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
  expect(lines).toContain("  - In `a` and `b`: `queue: 1` (integer)");
  expect(lines).toContain("  - In `c`: `queue: 2` (integer)");
  expect(lines.filter((line) => line.endsWith("(#shared-by-sinks) are `queue`."))).toHaveLength(3);
});
