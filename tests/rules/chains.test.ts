import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkConfig } from "../../src/config/check.js";
import { loadConfig } from "../../src/config/load.js";
import { expandStream, withChainsNamed } from "../../src/rules/chains.js";
import { compileCondition } from "../../src/rules/condition/compile.js";
import { settingsOf } from "../../src/rules/config.js";
import { Engine } from "../../src/rules/engine.js";
import { loadProgram, tryProgram } from "../../src/rules/program.js";
import { loadRulesSetup, tapsOf } from "../../src/rules/setup.js";
import { runTests } from "../../src/rules/testing/run.js";
import { scratchFolder } from "../support/scratch.js";
import { runSteps } from "../support/streams.js";
import { recordingTelemetry } from "../support/telemetry.js";

const expand = (chains, steps) => expandStream(checkConfig({ chains: parse(chains) }), "s", parse(steps));

/** Loads and compiles the files as a start does, and gives the faults of their tests. */
async function tryFiles(files) {
  const folder = scratchFolder(files);
  const config = loadConfig([join(folder, ".")]);
  try {
    const program = await loadProgram(settingsOf(config));
    tapsOf(tryProgram(program, recordingTelemetry().telemetry), config);
    return runTests(config, program).map(({ faults }) => faults);
  } catch (error) {
    return error.message.replaceAll(`${folder}/`, "");
  }
}

test("parameters keep their types, have defaults, and pass through other chains", () => {
  const chains = `
    inner: { params: { n: null, tags: [a, b], key: k }, steps: [over: $n, tag: $tags, with: { $key: "\${n}s of $$n" }] }
    outer: { params: { n: 1, last: critical }, steps: [include: { chain: inner, params: { n: $n } }, $last] }`;
  expect(expand(chains, "[include: { chain: outer, params: { n: 5 } }, with: { a: $n }]")).toEqual(
    parse("[over: 5, tag: [a, b], with: { k: 5s of $n }, critical, with: { a: $n }]"),
  );
});

test("an include may stand wherever a step may, and nowhere else", () => {
  const around = (step) => `[split: [{ where: "true", steps: [${step}] }], sdo: { chains: [[${step}]] },
    branches: [[], [${step}]], exception-stream: { steps: [${step}], errors: [${step}] }, mine: [include: c]]`;
  expect(expand("c: [critical, index]", around("include: c"))).toEqual(parse(around("critical, index")));
});

test("a by in a chain covers what follows the include", () => {
  const steps = expand("apart: [by: host]", "[include: apart, changed: { field: state, init: ok }]");
  const events = ["a", "b", "a"].map((host) => ({ host, state: "critical", time: 1 }));
  expect(runSteps(steps, events).out.map(({ host }) => host)).toEqual(["a", "b"]);
});

test("a value matches itself alone in a condition, even one that is handed down as a parameter", () => {
  const conditions = ['service = "$v"', "service = $v", 'service ~= "^$v$"', 'service ~= "^\\$?${v}$"'];
  const value = fc.string({ unit: fc.constantFrom(...'"\\$.*|()[{ v\n-né', " or true", "\\u0022", "$v") });
  fc.assert(
    fc.property(fc.constantFrom(...conditions), value, (condition, v) => {
      const config = checkConfig({
        chains: {
          filter: { params: { condition: null }, steps: [{ where: "$condition" }] },
          c: { params: { v: null }, steps: [{ include: { chain: "filter", params: { condition } } }] },
        },
      });
      const [{ where }] = expandStream(config, "s", [{ include: { chain: "c", params: { v } } }]) as never[];
      const holds = compileCondition(where);
      expect([v, `${v}x`, "x"].map((service) => holds({ service, time: 0 }))).toEqual([true, false, false]);
    }),
  );
});

test.each([
  ["where: metric > $v", -1.5, "where: metric > -1.5"],
  ["where: $v > 1 or a = $v", "disk.free", 'where: disk.free > 1 or a = "disk.free"'],
  ['where: $v glob "$v.*"', "host", 'where: host glob "host.*"'],
  ["where: service glob $v", "a.*", 'where: service glob "a.*"'],
  ['coll-where: a = "$v"', '"', 'coll-where: a = "\\""'],
  ["cond-dt: { condition: a = $v, duration: 1 }", "b", 'cond-dt: { condition: a = "b", duration: 1 }'],
  ["project: [a = $v]", "b", 'project: [a = "b"]'],
  ["split: [where: a = $v]", "b", 'split: [where: a = "b"]'],
  ["sformat: { template: $v %s }", "5%", "sformat: { template: 5%% %s }"],
  ["$v: a = $v", "where", 'where: a = "where"'],
  ["with: { condition: a = $v }", "b", "with: { condition: a = b }"],
])("%s with %j", (step, v, expected) => {
  const steps = expand(`c: { params: { v: ${JSON.stringify(v)} }, steps: [${step}] }`, "[include: c]");
  expect(steps).toEqual(parse(`[${expected}]`));
});

const doubling = (step) =>
  Array.from({ length: 40 }, (_, at) => `c${at}: { params: { v: x }, steps: [${step(`c${at + 1}`)}] }`)
    .concat("c40: { params: { v: x }, steps: [tag: $v] }", "c: [include: c0]")
    .join("\n");

test.each([
  ["cc: []", 'there is no chain named "c"; did you mean cc?'],
  ["c: [include: constructor]", 'there is no chain named "constructor"'],
  ["c: [include]", "expected include: NAME"],
  ["c: [include: { chain: d, n: 1 }]\nd: []", "expected include: NAME"],
  ["c: { params: { n: null }, steps: [] }", "chain c needs the parameter n"],
  ["c: [include: { chain: d, params: { n: 1 } }]\nd: []", 'chain d has no parameter "n"'],
  ["c: { params: { limit: 1 }, steps: [over: $limt] }", "did you mean limit? (step 1 of chain c)"],
  ["c: { params: { v: [1] }, steps: [tag: a$v] }", "cannot be part of a text"],
  ...['where: a ~= "$v"', "tag: a$v"].map((step) => [
    `c: [include: { chain: d, params: { v: } }]\nd: { params: { v: null }, steps: [${step}] }`,
    "$v has no value",
  ]),
  ['c: { params: { v: "%" }, steps: [where: a =~ "$v.%"] }', "would be a wildcard"],
  ['c: { params: { v: "*" }, steps: [where: a glob "b.$v"] }', "would be a wildcard"],
  ["c: [include: d]\nd: [io, branches: [[include: c]]]", "chain c includes itself (step 2 of chain d, in chain c)"],
  ["c: { params: { v: true or a }, steps: [where: $v > 1] }", "stands for a field"],
  ["c: &c [branches: [*c]]", "nested too deep"],
  [doubling((next) => `include: ${next}, include: ${next}`), "larger than 1 MB"],
  [doubling((next) => `include: { chain: ${next}, params: { v: $v$v } }`), "larger than 1 MB"],
])("mistake %#", (chains, message) => expect(() => expand(chains, "[include: c]")).toThrow(message));

const CHAINS = `chains:
  scaled:
    params: { by: 2 }
    steps:
      - increment
      - scale: $by
`;

test("chains merge across files, and a later file may change a default", async () => {
  const faults = await tryFiles({
    "a.yaml": CHAINS,
    "b.yaml": `chains: { scaled: { params: { by: 10 } }, seen: [tap: t] }
streams: { s: [include: scaled, include: seen] }
tests: { t: { input: [metric: 1], taps: { t: [metric: 20] } } }`,
  });
  expect(faults).toEqual([[]]);
});

test("a mistake is reported where it is written, within a chain and after one", async () => {
  const streams = "streams:\n  s:\n    - include: { chain: scaled, params: { by: lots } }\n    - over: x\n";
  expect((await tryFiles({ "a.yaml": CHAINS, "b.yaml": streams })).split("\n")).toEqual([
    "a.yaml:6: stream s, step 2 (scale): expected a number (step 2 of chain scaled, included at b.yaml:3)",
    "b.yaml:4: stream s, step 3 (over): expected a number",
  ]);
  expect(await tryFiles({ "a.yaml": `${CHAINS}streams:\n  s:\n    - io\n    - include: scald` })).toBe(
    'a.yaml:10: stream s: there is no chain named "scald"; did you mean scaled?',
  );
  const addressed = "streams:\n  s:\n    default: false\n    steps:\n      - include: scaled\n      - over: x\n";
  expect(await tryFiles({ "a.yaml": CHAINS + addressed })).toBe(
    "a.yaml:12: stream s, step 3 (over): expected a number",
  );
  expect(await tryFiles({ "a.yaml": "streams: { s: [include: c] }" })).toMatch(/a.yaml:1: .*the config has no chains/);
});

test("a mistake in a stream that is in no file names the chain too", () => {
  const config = checkConfig(parse(CHAINS));
  const steps = expandStream(config, "s", parse("[branches: [[], [io, include: scaled]]]"));
  expect(withChainsNamed("stream s, step 1.2.3 (scale): a\nstream s, step 1.2.1 (io): b", steps, config)).toBe(
    "stream s, step 1.2.3 (scale): a (step 2 of chain scaled)\nstream s, step 1.2.1 (io): b",
  );
  const many = withChainsNamed("stream s, step 1.2.3 (scale): a\n".repeat(1000), steps, config);
  expect([many.match(/scale\): a/g).length, many.match(/chain scaled/g).length]).toEqual([1000, 20]);
});

test("a module's action keeps a name that was built in later", async () => {
  const names = ["ssort", "coll-sort", "coll-increase", "extract", "include"];
  const files = {
    "m.mjs": `const add = (event, n) => ({ ...event, metric: event.metric + n });
      export default { ${names.map((name) => `"${name}": add`).join()} };`,
    "a.yaml": `rules: { modules: [./m.mjs] }
streams: { s: [${names.map((name) => `${name}: 1`).join()}, tap: t] }
tests: { t: { input: [metric: 0], taps: { t: [metric: 5] } } }`,
  };
  expect(await tryFiles(files)).toEqual([[]]);
  expect(await tryFiles({ ...files, "b.yaml": "chains: { c: [] }\nstreams: { s: [] }" })).toMatch(
    "the action include has the name of a built-in one",
  );
});

test("a module that is suspended stops only the streams that used its action", async () => {
  const module = join(scratchFolder({ "m.mjs": "export const extract = (event) => event;" }), "m.mjs");
  const streams = { its: [{ extract: "a" }], other: [{ ssort: "1s" }] };
  const { telemetry } = recordingTelemetry();
  const given = checkConfig({ dataDir: scratchFolder(), rules: { modules: [module] }, streams });
  const { config } = await loadRulesSetup(given, telemetry.log);
  const program = await loadProgram(settingsOf(config), [`module ${module}`]);
  expect(new Engine(program, telemetry, {}).streams.broken).toEqual(["its"]);
});
