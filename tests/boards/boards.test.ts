import fc from "fast-check";
import { expect, test } from "vitest";
import { checkBoards } from "../../src/boards/check-boards.js";
import { GATEWAY_PANELS } from "../../src/boards/gateway-panels.js";
import { listBoards } from "../../src/boards/list-boards.js";
import { OwnLog } from "../../src/base/telemetry/log.js";
import { checkConfig } from "../../src/config/check.js";
import { loadConfig } from "../../src/config/load.js";
import { machinePanels } from "../../src/sources/host/machine-panels.js";
import { loadHostSetup } from "../../src/sources/host/setup.js";
import { lastValue } from "../../ui/boards/last-value.js";
import { panelText } from "../../ui/explore/panel-text.js";
import { statsgate } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";

const fileWith = (text) => `${scratchFolder({ "a.yaml": text })}/a.yaml`;
const withPanels = (...panels) => ({ dashboards: { A: { panels } } });

test("statsgate check names the place of every wrong time, expression and condition", async () => {
  const file = fileWith(`dashboards:
  Shop:
    from: 6h
    panels:
      - chart:
          - sumSeries(a.*)
          - sumSeris(a.*)
      - figure: scale(a)
      - grid: state = 'down'
      - grid: true
  Later: { from: +1h, panels: [grid: 'host =~ "web%"'] }
  Machine: null`);
  const { status, stderr } = await statsgate(["check", "--standalone", file]).exited;
  expect(status).toBe(1);
  expect(stderr.replaceAll(file, "").trim().split("\n")).toEqual([
    expect.stringMatching(/^:3: dashboards.Shop.from: "6h" is no time/),
    expect.stringMatching(/^:7: dashboards.Shop.panels\[0\].chart\[1\]: Unknown function "sumSeris"/),
    expect.stringMatching(/^:8: dashboards.Shop.panels\[1\].figure: scale: factor is missing/),
    expect.stringMatching(/^:9: dashboards.Shop.panels\[2\].grid: .*double quotes at column 9/),
    expect.stringMatching(/^:11: dashboards.Later.from: expected a time in the past/),
  ]);
});

test("an expression that YAML has cut at a comma gets a hint", () => {
  expect(() => checkBoards(withPanels({ chart: ["sumSeries(a.b", "c.d)"] }))).toThrow("unless it is in quotes");
});

test.for([
  [withPanels({ figure: ["a", "b"] }), "figure: expected one expression"],
  [withPanels({ title: "a" }), "panels[0]: a panel takes exactly one of"],
  [withPanels({ chart: "a", figure: "a" }), "panels[0]: a panel takes exactly one of"],
  [withPanels({ chart: "a", titel: "b" }), "did you mean title?"],
  [withPanels({ chart: Array(11).fill("a") }), "chart: needs at most 10"],
  [withPanels({ grid: true, unit: "ms" }), "unit: a grid has none"],
  [withPanels(...Array(51).fill({ grid: true })), "panels: needs at most 50"],
  [withPanels({ chart: "a".repeat(500_000) }), "all boards together have at most"],
  [{ dashboards: { 404: { panels: [{ grid: true }] } } }, "is no number"],
])("a board of the wrong shape is refused (%#)", ([settings, message]) => {
  expect(() => checkConfig(settings)).toThrow(message);
});

test("the config's boards come first, and replace or remove those that are built in", () => {
  const [mine, theirs] = [[{ chart: "mine" }], [{ chart: "theirs" }]];
  const configured = { Z: { panels: mine }, Replaced: { panels: mine }, Removed: null };
  expect(listBoards(configured, { Kept: theirs, Replaced: theirs, Removed: theirs, Empty: [] })).toEqual([
    { name: "Z", panels: mine },
    { name: "Replaced", panels: mine },
    { name: "Kept", panels: theirs },
  ]);
});

test("the boards that are built in follow the config's names, and leave out what is not observed", async () => {
  const { host, names } = checkConfig({
    host: { name: "web1.example", exclude: ["load", "disk", "memory.available"] },
    names: { prefix: "eu", postfix: "v1", rules: [{ rename: "**.cpu.busy", to: "busy" }] },
  });
  const { plans } = await loadHostSetup(host, names, "10s", new OwnLog({ level: "silent", format: "json" }));
  const machine = machinePanels(plans, null);
  expect(machine.map(({ chart, figure }) => chart ?? figure)).toEqual([
    "eu.busy.v1",
    "eu.example.web1.memory.used_percent.v1",
    "maxSeries(eu.example.web1.fs.*.used_percent.v1)",
    ['alias(eu.example.web1.memory.used.v1, "used")'],
    ["aliasByNode(eu.example.web1.fs.*.used_percent.v1, 4)"],
    ["rx", "tx"].map((way) => `aliasByNode(eu.example.web1.net.*.${way}_bytes.v1, 4, 5)`),
  ]);
  checkBoards(checkConfig(withPanels(...machine, ...GATEWAY_PANELS)));
});

test.for([
  ["passes over a step that is being filled", [5, 5, 2], 10, 25, { value: 5, time: 10 }],
  ["takes a step that has ended", [5, 5, 2], 10, 30, { value: 2, time: 20 }],
  ["takes a first value at once", [null, null, 2], 10, 25, { value: 2, time: 20 }],
  ["takes a day's total so far", [5, 2], 86_400, 90_000, { value: 2, time: 86_400 }],
  ["bears with a slow sender", [0, ...Array(18).fill(null)], 10, 185, { value: 0, time: 0 }],
  ["tells of a silence", [7, ...Array(19).fill(null)], 10, 195, { value: 7, time: 0, silence: 190 }],
  ["is not old for a range that is past", [7, null], 600, 1e9, { value: 7, time: 0 }],
  ["has no value in a gap", [null, null], 10, 15, undefined],
  ["has no value without points", [], 10, 15, undefined],
])("a figure %s", ([, values, step, now, expected]) => {
  const points = values.map((value, index) => [value, index * step]);
  expect(lastValue(points, now)).toEqual(expected);
});

test("a copied panel loads as the expressions that it was made of, whatever they hold", () => {
  const awkward = fc.constantFrom(
    ..."\"'\\#:-*&!|>%@`{}[] \t\n\0\x7f\x85\u2028\ufeff\ud800😀",
    ", //",
    ",\u00a0",
    ": ",
    " #",
  );
  const text = fc.string({ unit: fc.oneof(awkward, fc.string({ unit: "binary", maxLength: 2 })), minLength: 1 });
  const charts = fc.array(fc.array(text.filter(Boolean), { minLength: 1, maxLength: 3 }), { minLength: 1 });
  fc.assert(
    fc.property(charts, (lists) => {
      const pasted = lists.map((list) => `      ${panelText(list)}\n`).join("");
      const { panels } = loadConfig([fileWith(`dashboards:\n  A:\n    panels:\n${pasted}`)]).dashboards.A;
      expect(panels.map(({ chart }) => [chart].flat())).toEqual(lists);
    }),
    { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 10) },
  );
});
