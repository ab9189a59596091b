import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkConfig } from "../../src/config/check.js";
import { graphOf } from "../../src/rules/graph.js";
import { statsgate } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";

/** Each edge, with the first lines of its nodes' labels in place of their ids. */
function edgesOf(config) {
  const dot = graphOf(checkConfig(parse(config)));
  const names = new Map([...dot.matchAll(/^ *(n\d+) \[label="(.*?)(?:\\n|")/gm)].map(([, id, name]) => [id, name]));
  return dot.match(/n\d+ -> .*(?=;)/g)!.map((edge) => edge.replace(/\bn\d+/g, (id) => names.get(id)!));
}

test("chains part and join again, but errors go no further", () => {
  expect(
    edgesOf(`
chains: { end: [output: graphite] }
streams:
  s:
    - split: [{ where: metric > 1, steps: [branches: [[], [increment]]] }, {}]
    - exception-stream: { errors: [error], steps: [ddt] }
    - include: end`),
  ).toEqual([
    "events -> stream s",
    "stream s -> 1 split",
    '1 split -> 1.1.1 branches [label="metric > 1"]',
    "1.1.1 branches -> 1.1.1.2.1 increment",
    "1.1.1 branches -> 2 exception-stream",
    "1.1.1.2.1 increment -> 2 exception-stream",
    '1 split -> 2 exception-stream [label="otherwise"]',
    "2 exception-stream -> 2.1.1 ddt",
    '2 exception-stream -> 2.2.1 error [label="errors", style=dashed]',
    "2.1.1 ddt -> 3 output",
    "3 output -> sink graphite (carbon)",
  ]);
});

test("what leaves a stream leads to where it goes", () => {
  const edges = edgesOf(
    "streams: { a: [reinject: b, reinject!, index, publish: { channel: c }], b: { steps: [], default: false } }",
  );
  expect(edges.filter((edge) => !/-> \d/.test(edge))).toEqual([
    "events -> stream a",
    "1 reinject -> stream b [style=dashed]",
    "2 reinject! -> events [style=dashed]",
    'the index -> events [label="expired", style=dashed]',
    "3 index -> the index",
    "4 publish -> channel c",
    "events addressed to b -> stream b",
  ]);
});

test("text stays text", () => {
  const dot = graphOf(checkConfig({ streams: { s: [{ tag: '"]; a -> b \\N &lt;\n\u001b\\' }] } }));
  expect(dot).toContain(String.raw`[label="1 tag\n\"]; a -> b \\N &amp;lt;  \\"];`);
});

test("the command prints a graph, or the mistakes in the streams", async () => {
  const cwd = scratchFolder({ "good.yaml": "streams: { s: [index] }", "bad.yaml": "streams: { s: [output: none] }" });
  const [good, bad] = await Promise.all(
    ["good.yaml", "bad.yaml"].map((file) => statsgate(["graph", file], { cwd }).exited),
  );
  expect(good).toMatchObject({ status: 0, stdout: expect.stringMatching(/^digraph streams \{\n.*1 index.*\}\n$/s) });
  expect(bad).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("bad.yaml:1: stream s, step 1") });
});
