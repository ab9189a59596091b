import { expect, test } from "vitest";
import { Catalog } from "../../src/query/catalog.js";
import { evaluate } from "../../src/query/evaluate.js";
import { describeFunctions } from "../../src/query/functions/index.js";
import { Budget } from "../../src/query/limits.js";
import { memorySource } from "./harness.js";

const SOURCE = memorySource({ "web.a.cpu": [1, null, 3, 4], "web.b.cpu": [5, 6, 7, null] });
const RANGE = { from: 0, until: 60, now: 60 };
const FUNCTIONS = JSON.parse(JSON.stringify(describeFunctions()));

/** The target that Grafana's editor sends once a function is picked for a query, by the rules of its gfunc.ts. */
function picked({ name, params }, query) {
  const wraps = /^seriesLists?$/.test(params[0].type);
  const written = params.slice(wraps && !params[0].multiple ? 1 : 0).map(({ type, ...param }) => {
    const value = String(param.default !== undefined ? (param.default ?? "") : (param.suggestions?.[0] ?? ""));
    const isBare =
      ["seriesList", "boolean", "integer", "float", "node"].includes(type) ||
      (["intOrInterval", "nodeOrTag"].includes(type) && Number.isFinite(Number(value)));
    return isBare ? value : `'${value}'`;
  });
  while (written.at(-1) === "") written.pop();
  return `${name}(${[...(wraps ? [query] : []), ...written].join(", ")})`;
}

const read = (target) =>
  evaluate([target], "graphite", RANGE, new Catalog(SOURCE, new Budget())).map((series) => [
    series.name,
    Array.from(series.read()),
  ]);

test("every function answers as Grafana's editor fills it in", () => {
  for (const definition of Object.values(FUNCTIONS)) {
    const target = picked(definition, "web.*.cpu");
    expect.soft(() => read(target), target).not.toThrow();
    // In a panel's later queries, the reference stands for the first.
    const later = picked(definition, definition.name === "areaBetween" ? "web.*.cpu" : "web.b.cpu");
    expect.soft(() => read(later.replace("#A", "web.a.cpu")), later).not.toThrow();
  }
});

test("the editor fills in what it does for graphite-web", () => {
  expect(picked(FUNCTIONS.summarize, "a")).toBe("summarize(a, '10min', 'sum', false)");
  expect(picked(FUNCTIONS.movingAverage, "a")).toBe("movingAverage(a, 5)");
  expect(picked(FUNCTIONS.holtWintersForecast, "a")).toBe("holtWintersForecast(a, '7d', '1d')");
  expect(picked(FUNCTIONS.sumSeries, "a")).toBe("sumSeries(a)");
});
