import { describe, expect, test, vi } from "vitest";
import { Catalog } from "../../src/query/catalog.js";
import { TooHeavy } from "../../src/query/errors.js";
import { evaluate } from "../../src/query/evaluate.js";
import { Budget } from "../../src/query/limits.js";
import { merge } from "../../src/query/merge.js";
import { answerText, memorySource } from "./harness.js";

const SOURCE = memorySource({
  "web.b.cpu": [1, -2, null, 4, 3, 9],
  "web.a.mem": [null, 5, 5, null, null, 5],
  "web.c.disk": [],
  "odd.a(1),b": [7],
  "odd.😀": [8],
  "hits;route=a b": [9],
});

function ask(expression, { source = SOURCE, format = "statsify", from = 0, until = 60, ...more } = {}) {
  const range = { from, until, now: until };
  return answerText({ kind: "series", format, expressions: [expression].flat(), range, ...more }, source);
}
const run = (...request) => JSON.parse(ask(...request));
const names = (...request) => run(...request).map(({ target }) => target);
const values = (...request) => run(...request)[0].datapoints.map(([value]) => value);

describe("Statsify's functions", () => {
  test.each([
    ["abs(web.b.cpu)", [1, 2, null, 4, 3, 9]],
    ["scale(web.b.cpu, 0.5)", [0.5, -1, null, 2, 1.5, 4.5]],
    ["integral(web.b.cpu)", [1, -1, -1, 3, 6, 15]],
    ["derivative(web.b.cpu)", [null, -3, null, null, -1, 6]],
    ["nonnegative_derivative(web.b.cpu)", [null, null, null, null, null, 6]],
    ["keep_last_value(web.b.cpu)", [1, -2, -2, 4, 3, 9]],
    ['timeshift(web.b.cpu, "20s")', [null, null, 1, -2, null, 4]],
    ['timeshift(web.b.cpu, "-20")', [null, null, 1, -2, null, 4]],
    ['timeshift(web.b.cpu, "+20s")', [null, 4, 3, 9, null, null]],
  ])("%s changes the values only", (expression, expected) => {
    const datapoints = expected.map((value, index) => [value, 10 + index * 10]);
    expect(run(expression)).toEqual([{ target: "web.b.cpu", datapoints }]);
  });

  test.each([
    ['alias(web.b.cpu, "CPU, in %")', ["CPU, in %"]],
    ["alias_by_fragment(web.*.*, 2, 1, 7)", ["a.mem", "b.cpu", "c.disk"]],
    ["alias_by_fragment(absolute(web.b.cpu), 0, 2)", ["web.cpu"]],
    ['aggregated_above(web.*.*, "max", 5)', ["web.b.cpu"]],
    ['aggregated_below(web.*.*, "avg", 5)', ["web.b.cpu"]],
    ["sort_by_fragment(web.*.*, 2)", ["web.b.cpu", "web.c.disk", "web.a.mem"]],
    ['sort_by_name(alias_by_fragment(summarize(web.*.*, "max", "1m"), 2))', ["cpu", "disk", "mem"]],
  ])("%s", (expression, expected) => expect(names(expression)).toEqual(expected));

  test.each(Object.entries({ max: 9, min: 3, avg: 16 / 3, median: 4, sum: 16, first: 4, last: 9 }))(
    "summarize by %s stamps a bucket with its end, which it includes",
    (aggregate, expected) => {
      const [{ datapoints }] = run(`summarize(web.b.cpu, "${aggregate}", "30s")`, { from: 10, until: 70 });
      expect(datapoints).toEqual([
        [-2, 30],
        [expected, 60],
        [null, 90],
      ]);
    },
  );

  test("the route decides between functions of one name, but the arguments choose the summarize", () => {
    expect(names("scale(web.b.cpu,2)", { format: "json" })).toEqual(["scale(web.b.cpu,2)"]);
    for (const format of ["json", "statsify"]) {
      expect(values('summarize(web.b.cpu,"30s","sum")', { format })).toEqual([-1, 7, 9]);
      expect(values('summarize(web.b.cpu,"sum","30s")', { format })).toEqual([-1, 16]);
    }
  });
});

test.each([
  [String.raw`odd.a\(1\)\,b`, ["odd.a(1),b"]],
  ["odd.?", ["odd.😀"]],
  ["odd.[😀-😎]", ["odd.😀"]],
  ["web.{{a,x},c}.*", ["web.a.mem", "web.c.disk"]],
  ["web.[^a].*", ["web.a.mem"]],
  ["web.**", ["web.a.mem", "web.b.cpu", "web.c.disk"]],
  [String.raw`web.\*.cpu`, []],
  [String.raw`hits;route=a\ b`, ["hits;route=a b"]],
  [" limit ( n = 1 , seriesList = web.*.* ) ", ["web.a.mem"]],
  ['limit(web.*.*, "1")', ["web.a.mem"]],
  ['aliasByNode(alias(web.b.cpu, "a.b (c)"), 1)', ["b"]],
  ["aliasByNode(asPercent(divideSeries(web.b.cpu,web.a.mem)),1)", ["b"]],
  ['aliasByNode(divideSeries(alias(web.b.cpu,"7"),web.a.mem),0)', ["divideSeries(7,web"]],
])("%s finds %j", (expression, expected) => expect(names(expression)).toEqual(expected));

test("a series that begins later is combined at its own times", () => {
  const late = { start: 40, end: 70, step: 10, values: Float64Array.of(100, 200, 300) };
  const source = { ...SOURCE, fetch: (path, ...range) => (path === "web.a.mem" ? late : SOURCE.fetch(path, ...range)) };
  expect(values("sumSeries(web.*.*)", { source })).toEqual([1, -2, null, 104, 203, 309]);
});

test("names stay within their field, and infinity within JSON", () => {
  const options = { format: "raw", until: 10 };
  expect(ask('alias(web.b.cpu,"a\nb")', options)).toBe("a b,10,20,10|1.0\n");
  expect(ask('alias(web.b.cpu,"a\nb")', { ...options, format: "csv" })).toBe('"a\nb",1970-01-01 00:00:10,1.0\r\n');
  expect(values("scale(web.b.cpu,INF)", { format: "json", until: 20 })).toEqual([Infinity, -Infinity]);
  expect(values("scale(web.b.cpu,INF)", { until: 20 })).toEqual([null, null]);
});

test.each([
  ["=1+1", "'=1+1"],
  ["+a", "'+a"],
  [" -a", "' -a"],
  ["@a,b", `"'@a,b"`],
  ["a;@b=c", '"a;@b=c"'],
  ["a-b;c=d", "a-b;c=d"],
])("the name %j stays text in CSV", (name, field) => {
  expect(ask(`alias(web.b.cpu,"${name}")`, { format: "csv", until: 10 })).toBe(`${field},1970-01-01 00:00:10,1.0\r\n`);
});

test("a search by a tag's value is light however many other tagged series there are", () => {
  const others = Array.from({ length: 30_000 }, (_, n) => `other;n=${n}`);
  const source = { ...SOURCE, taggedPaths: () => [...others, ...SOURCE.taggedPaths()] };
  const find = (tag) =>
    evaluate(
      [`seriesByTag('${tag}')`],
      "graphite",
      { from: 0, until: 60, now: 60 },
      new Catalog(source, new Budget(true)),
    );
  expect([find("name=hits"), find("route=a b")].map(({ length }) => length)).toEqual([1, 1]);
  expect(() => find("route=~a")).toThrow(TooHeavy);
});

describe("a wide list", () => {
  /** 3,000 series of 6,000 points, in which series n has the value n. */
  function wideSource() {
    const children = Array.from({ length: 3000 }, (_, n) => ({ name: `host${n}`, isLeaf: true, isBranch: false }));
    const fetch = (path, _from, _until, _now, most = Infinity) => {
      const values = most < 6000 ? undefined : new Float64Array(6000).fill(Number(path.slice(4)));
      if (values) source.reads++;
      return { start: 10, end: 60_010, step: 10, values };
    };
    const source = { reads: 0, children: () => children, fetch };
    return source;
  }
  const options = { until: 60_000, maxDataPoints: 1 };

  test("is read once on its way into a sum, whose name may be long", () => {
    const source = wideSource();
    const [sum] = run("sortByMaxima(sumSeries(absolute(offset(*,1))))", { ...options, source });
    expect([sum.datapoints, source.reads]).toEqual([[[(3000 * 3001) / 2, 10]], 3000]);
    expect(sum.target.length).toBeGreaterThan(50_000);
  });

  test("has a median, though it is too large to hold", () => {
    const { read } = merge(
      Array.from({ length: 3000 }, (_, n) => {
        return { start: 0, end: 6000, step: 1, length: 6000, read: () => ramp.subarray(n, n + 6000) };
      }),
      "middle",
      (row) => row[1500],
      new Budget(),
    );
    const ramp = Float64Array.from({ length: 9000 }, (_, index) => index);
    expect(read()).toEqual(ramp.slice(1500, 7500));
  });
});

test.each([
  [
    "scale(sumSeris(a),2)",
    'Unknown function "sumSeris" (did you mean sumSeries?), at character 7 of "scale(sumSeris(a),2)"',
  ],
  ["constructor(a)", 'Unknown function "constructor"'],
  ["scale(😀,2", 'Syntax error: expected "," or ")" but found the end, at character 10'],
  ["a b", 'expected the end but found "b", at character 3'],
  ["sumSeries(a,)", 'expected a path or a function but found ")", at character 13'],
  ["a|b", 'expected a function but found "b", at character 3'],
  ["alias(a,'b)", "this quote is never closed, at character 9"],
  ["a.{b,c", 'expected "}" but found the end, at character 7'],
  ["abs({a.b,c})", 'the braces of "{a" do not pair up within one level, at character 5'],
  ["scale(a)", "scale: factor is missing (it takes seriesList, factor), at character 1"],
  ["scale(a,'x')", "scale: factor must be a number, not 'x', at character 9"],
  ["alias(a,b)", 'alias: newName must be text in quotes, not the series "b", at character 9'],
  ["abs(5)", "abs: seriesList must be a path or a function, not 5, at character 5"],
  ["abs(a,b)", "abs: too many arguments (it takes seriesList), at character 7"],
  ["scale(a,by=2)", 'scale: there is no argument "by"'],
  ["scale(a,2,factor=2)", "scale: factor is given twice, at character 18"],
  ["highest(a,n=2,'max')", "expected a named argument"],
  ["summarize(a,'1x')", 'summarize: "1x" is no interval'],
  ["summarize(a,'0s')", "intervalString must be an interval above zero"],
  ["summarize(a,'mode','1m')", 'aggregate must be one of "max", "min"'],
  ["grep(a,'(?=b)')", 'grep: "(?=b)" is no RE2 pattern'],
  [String.raw`aliasSub(a,'(b)','\2')`, String.raw`aliasSub: the pattern has no group for \2`],
  ["seriesByTag('a')", '"a" is no tag expression'],
  ["seriesByTag('a!=b')", "one expression must ask for a value"],
  ["abs(divideSeries(web.*.*,web.*.*))", "divisorSeries must be one series, not 3, at character 5"],
])("%s is refused", (expression, message) => expect(() => ask(expression)).toThrow(message));

test("nothing is read before every expression has been checked", () => {
  const source = { ...SOURCE, fetch: vi.fn() };
  expect(() => ask(["web.b.cpu", "scale(web.b.cpu,'x')"], { source })).toThrow("must be a number");
  expect(source.fetch).not.toHaveBeenCalled();
});

describe("limits", () => {
  const nest = (times, wrap) => Array.from({ length: times }).reduce(wrap, "web.b.cpu");

  test.each([
    ["100 expressions", Array(101).fill("a")],
    ["16384 characters in an expression", "a".repeat(16_385)],
    ["32 levels of nesting", "abs(".repeat(4000)],
    ["32 levels of nesting", nest(33, (inner) => `${inner}|abs()`)],
    ["10000 function calls", nest(30, (inner) => `timeShift(${inner},"1s")`)],
    ["5000000 points in a series", "summarize(constantLine(1),'1s')", { until: 1e9 }],
    ["16000000 characters in a name", nest(3, (inner) => `aliasSub(${inner},".","${"0".repeat(1000)}")`)],
    ["100000000 points in the answer", Array(26).fill("summarize(constantLine(1),'1s')"), { until: 4e6 }],
  ])("%s", (limit, expression, options) => expect(() => ask(expression, options)).toThrow(`the limit of ${limit}`));

  test("the deepest nesting is allowed", () => expect(names(nest(32, (inner) => `abs(${inner})`))).toHaveLength(1));

  test("too many series, or too wide a search, are refused before a file is read", () => {
    const children = Array.from({ length: 50_001 }, (_, index) => ({
      name: `n${index}`,
      isLeaf: true,
      isBranch: true,
    }));
    const source = { children: () => children, fetch: vi.fn() };
    expect(() => ask("*", { source })).toThrow("the limit of 50000 series");
    expect(() => ask("*.x*", { source })).toThrow("the limit of 1000000 names searched");
    expect(source.fetch).not.toHaveBeenCalled();
  });

  test("points that are read count too", () => {
    const long = { start: 1, end: 7e6 + 1, step: 1, values: new Float64Array(7e6) };
    expect(() => ask("web.*.*", { source: { ...SOURCE, fetch: () => long } })).toThrow(
      "the limit of 5000000 points in a series",
    );
  });

  test("patterns that would backtrack for ever end", () => {
    const source = memorySource({ ["a".repeat(200)]: [1] });
    expect(names(["grep(*,'(a+)+b')", `${"*a".repeat(40)}b`, `${"{a,a}".repeat(60)}b`], { source })).toEqual([]);
  });
});
