import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { namesSchema } from "../../src/config/schema.js";
import { cleanPath } from "../../src/naming/clean.js";
import { Namer } from "../../src/naming/namer.js";
import { compilePattern } from "../../src/naming/pattern.js";

const namer = (settings = {}, source = "statsd") => new Namer(namesSchema.parse(settings), source);
const reasonOr = (outcome) => outcome.reason ?? outcome;

test.each([
  ["a.*.c", ["a.b.c"], ["a.b.b.c", "a.c", "xa.b.c", "a.b.cx", "aXbXc"]],
  ["a.**", ["a.b", "a.b.c"], ["a", "ab.c"]],
  ["**.time", ["a.time", "a.b.time"], ["time", "a.times"]],
  ["web?.{get,p*}", ["web1.get", "webé.post"], ["web.get", "web1.head", "web1.p.q"]],
  ["/^api\\.v\\d/", ["api.v1.x"], ["my.api.v1", "API.v1"]],
  ["/debug/i", ["a.DEBUG.b"], ["a.b"]],
])("the pattern %s", (pattern, matching, others) => {
  expect([...matching, ...others].filter((name) => compilePattern(pattern).test(name))).toEqual(matching);
});

test.each(["^api\\.", "a.{b", "/(/", ""])("the pattern %j is refused", (pattern) => {
  expect(() => compilePattern(pattern)).toThrow(/glob|regular expression/);
});

describe("rules", () => {
  const rules = [
    { drop: "app.debug.**" },
    { rename: "legacy.*.**", to: "app.$2.$1" },
    { rename: "/\\d{4,}/", to: "an id" },
    { allow: "app.**", source: "statsd" },
    { drop: "app.late" },
  ];

  test.each([
    ["app.debug.x", "rule"],
    ["legacy.a.b.c", "app.b.c.a"],
    ["app.user.12345.hits", "app.user.an_id.hits"],
    ["app.late", "app.late"],
    ["other", "rule"],
  ])("%s gives %s", (name, outcome) => {
    expect(reasonOr(namer({ rules }).accept(name))).toBe(outcome);
  });

  test("an allow for one source leaves the other alone", () => {
    expect(namer({ rules }, "collectd").accept("other")).toBe("other");
  });
});

test.each([
  [{}, "web1.example.com", ["cpu", "", "cpu", "idle"], "com.example.web1.cpu.idle"],
  [{ stripDuplicates: "none" }, "a.a", ["a"], "a.a.a"],
  [{ hostTrim: ["other.org", ".Example.com"] }, "web1.eu.example.COM.", ["x"], "eu.web1.x"],
  [{ hostTrim: ["example.com"] }, "myexample.com", ["x"], "com.myexample.x"],
  [{ prefix: "dc.one", postfix: "raw" }, "h", ["x"], "dc.one.h.x.raw"],
  [{}, "h", ["a.b c:d{e}\\f/g;h\ni"], "h.a_b_c_d_e__f_g_h_i"],
  [{ replaceChar: "-" }, "h", ["a.b c"], "h.a-b-c"],
  [{ replaceChar: null }, "h", ["a..b c"], "h.a.b_c"],
  [{}, "h", ["é".repeat(126)], "name_too_long"],
  [{}, "", [""], "empty_name"],
])("%j names %s %j", (settings, host, fields, path) => {
  expect(reasonOr(namer(settings).hostPath(host, fields))).toBe(path);
});

test("whatever goes in, a name has only safe levels, and a field makes one level at most", () => {
  const safe = /^$|^[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u;
  const text = fc.oneof(fc.string({ unit: "binary" }), fc.string());
  fc.assert(
    fc.property(text, (field) => {
      expect(cleanPath(field)).toMatch(safe);
      expect(namer().hostPath("h", [field])).toMatch(safe);
      expect(namer().hostPath("h", [field]).split(".").length).toBeLessThanOrEqual(2);
    }),
  );
});
