import fc from "fast-check";
import { expect, test } from "vitest";
import { compilePattern } from "../../src/naming/pattern.js";
import { compileCondition, compileQuery } from "../../src/rules/condition/compile.js";

const event = {
  ...{ host: "web1.example.com", service: "disk /var (used)", metric: 0.5, time: 10, tags: ["prod"] },
  attributes: { quantile: "0.99", "k8s.pod": 'a"b', paged: "true", blank: "", "*up?*": "0.5", NaN: "x" },
};

test.each([
  ["true or false and false", true],
  ["not false and false", false],
  ["not (false and false)", true],
  ["nil", false],
  ['tagged "prod" and not tagged "pro"', true],
  ["state = nil and host != null and constructor = nil", true],
  ['state != "ok"', true],
  ["ttl < 1 or ttl >= 1 or blank = 0", false],
  ["metric_f=5e-1 and time>-1", true],
  ['quantile = "0.99" and quantile > 0.9 and paged = true', true],
  [String.raw`k8s.pod = "\u0061\"b"`, true],
  ['service =~ "disk%"', true],
  ['service =~ "disk"', false],
  [String.raw`host ~= "b\d\."`, true],
  ['state ~= ""', false],
  ['host glob "*.com"', false],
  ['host glob "{db,web}?.**"', true],
  ['service glob "disk /* (used)"', true],
  ["host and blank and tags and not state and (metric)", true],
  ["tags != nil", true],
  ["host = service", false],
  ["state = description and metric = metric_f", true],
  ["*up?* = metric", true],
  ['"0.99" = quantile and 10 = time and nil = state and true = paged', true],
  ['1 < 2 and "ab" =~ "a%" and nil = null and 1 != "1" and true != "true"', true],
  ['"1" < 2 or 1 =~ "1"', false],
  ["metric < Infinity,and,metric > -Infinity and metric != NaN", true],
  ["time = 10N and time = 10L and time = 010", true],
  ['NaN = "x" and metric!=1', true],
  [String.raw`host ~= "\bexample\b"`, true],
])("%s is %s", (text, expected) => {
  expect([compileCondition(text)(event), compileQuery(text)(event)]).toEqual([expected, expected]);
});

test.each([
  ["state = ok", true],
  ["quantile = paged", false],
  ['metric = "0.5" or metric = true or metric =~ "%"', false],
  ['tags = "prod" or tags > 0', false],
  ['"state = 1" and 0', true],
  ["!paged", false],
])("a query takes %s, which a step refuses as a slip", (text, expected) => {
  expect(compileQuery(text)(event)).toBe(expected);
  expect(() => compileCondition(text)).toThrow(/at column \d+$/);
});

test.each([
  ["(?<!a)b", "look-around"],
  [String.raw`(a)\1`, "back-references"],
  ["(?>a)", "atomic groups"],
  ["a*+", "possessive quantifiers"],
  [String.raw`\p{Alpha}`, "classes such as"],
  [String.raw`a\Z`, "the escapes"],
  ["(?x)a", "the flags"],
  ["[a-z&&[^b]]", "intersections"],
])("the pattern %s is named as Java's", (pattern, feature) => {
  expect(() => compileQuery(`host ~= "${pattern}"`)).toThrow(RegExp(`Java's.* without ${feature}.* column 9$`));
});

test.each([
  ["", /expected a field.*the end at column 1$/],
  ["state = ok", /double quotes.*"ok" at column 9$/],
  ["state = 'ok'", /double quotes at column 9$/],
  ['state = "ok', /no closing quote at column 9$/],
  ['metric = "1"', /metric is a number.* column 1$/],
  ["metric > 10s", /"10s" at column 10$/],
  ['tags = "a"', /tagged/],
  ["host && state", /write and for & at column 6$/],
  ["host contains 1", /one of = .* column 6$/],
  ["(true", /parenthesis.* column 6$/],
  ['host ~= "(?=a)"', /no RE2 pattern.* column 9$/],
  ['host ~= "a{1000}b{1000}c{1000}"', /too large/],
  ['host glob "{a"', /brace.* column 11$/],
  ["(".repeat(99), /nests/],
  [" ".repeat(5000), /4096 characters/],
])("mistake %# is named", (text, message) => expect(() => compileCondition(text)).toThrow(message));

test("patterns that make a backtracking engine hang are answered", () => {
  const condition = compileCondition(
    `host ~= "(a+)+b" or host glob "${"**a".repeat(30)}b" or host =~ "${"%a".repeat(30)}%b%"`,
  );
  expect(condition({ host: "a".repeat(2000), time: 0 })).toBe(false);
});

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const name = textOf("a", "b", ".");
// Each is a condition's text, how tightly it binds, and the same condition in JavaScript.
const leaf = fc.oneof(
  name.map((text) => [`host = "${text}"`, 3, (e) => e.host === text]),
  fc.nat(3).map((n) => [`metric <= ${n}`, 3, (e) => e.metric <= n]),
  fc.nat(3).map((n) => [`metric != ${n}`, 3, (e) => e.metric !== n]),
  textOf("a", "b", "%").map((like) => [
    `host =~ "${like}"`,
    3,
    (e) => RegExp(`^${like.replaceAll("%", ".*")}$`).test(e.host),
  ]),
  textOf("a", ".", "*", "?", "{a,b}").map((glob) => [
    `host glob "*${glob}"`,
    3,
    (e) => compilePattern(`*${glob}`).test(e.host),
  ]),
);
const within = (level, [text, binds]) => (binds < level ? `(${text})` : text);
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    leaf,
    tie("tree").map((a) => [`not ${within(3, a)}`, 3, (e) => !a[2](e)]),
    fc
      .tuple(tie("tree"), tie("tree"))
      .map(([a, b]) => [`${within(2, a)} and ${within(2, b)}`, 2, (e) => a[2](e) && b[2](e)]),
    fc.tuple(tie("tree"), tie("tree")).map(([a, b]) => [`${a[0]} or ${b[0]}`, 1, (e) => a[2](e) || b[2](e)]),
  ),
}));

test("a condition means what the same one in JavaScript does", () => {
  const events = fc.array(fc.record({ host: name, metric: fc.nat(3) }, { requiredKeys: ["host"] }));
  fc.assert(
    fc.property(
      tree,
      events,
      ([text, , model], all) => void expect(all.map(compileCondition(text))).toEqual(all.map(model)),
    ),
  );
});

test("damaged text compiles or names a column", () => {
  fc.assert(
    fc.property(tree, fc.nat(40), fc.string({ maxLength: 3 }), ([text], at, junk) => {
      let outcome;
      try {
        outcome = compileCondition(text.slice(0, at) + junk + text.slice(at + 1))(event);
      } catch (error) {
        outcome = error.message;
      }
      expect(String(outcome)).toMatch(/^true$|^false$| at column \d+$/);
    }),
  );
});
