import fc from "fast-check";
import { expect, test } from "vitest";
import { QueryError } from "../../src/query/errors.js";
import { describeFunctions } from "../../src/query/functions/index.js";
import { statsify } from "../../src/query/functions/statsify.js";
import { floatText } from "../../src/query/numbers.js";
import { parseTime } from "../../src/query/time.js";
import { Zone } from "../../src/query/zone.js";
import { answerText, memorySource } from "./harness.js";

const SOURCE = memorySource({ "a.b": [1, null, -3, 0], "a.c": [], "t;k=v": [2] });
const many = { numRuns: 10 * fc.readConfigureGlobal().numRuns };
const soup = (pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });

function ask(expression, format, source = SOURCE) {
  const range = { from: 0, until: 60, now: 60 };
  return answerText({ kind: "series", format, expressions: [expression], range, maxDataPoints: 4 }, source);
}

function isAnsweredOrRefused(expression, format) {
  let body;
  try {
    body = ask(expression, format);
  } catch (error) {
    return void expect(error).toBeInstanceOf(QueryError);
  }
  if (format === "csv" || format === "raw") return void expect(body).not.toMatch(/NaN|undefined/);
  for (const { datapoints } of JSON.parse(body))
    expect(datapoints.every(([, time]) => Number.isInteger(time))).toBe(true);
}

const format = fc.constantFrom("statsify", "json", "csv", "raw");

test("any text is answered or refused", () => {
  const text = soup([..."ab.*?[]!^-{},()|='\"\\; 1😀", "sum(", "grep(a.*,", "true"]);
  fc.assert(fc.property(text, format, isAnsweredOrRefused), many);
});

test("any function with any arguments is answered or refused", () => {
  const name = fc.constantFrom(...Object.keys({ ...describeFunctions(), ...statsify }));
  const path = fc.constantFrom("a.*", "a.b", "a.c", "none.such", "t;k=v", "constantLine(1)");
  const literal = fc.constantFrom(..."0 1 -1 2.5 100 1e15 INF None true '' '7s' '-1h' 'sum' 'k' 'k=v' '>'".split(" "));
  const { call } = fc.letrec((tie) => ({
    series: fc.oneof({ maxDepth: 2 }, path, tie("call")),
    call: fc
      .tuple(name, tie("series"), fc.array(fc.oneof(literal, literal, path), { maxLength: 2 }))
      .map(([name, first, rest]) => `${name}(${[first, ...rest]})`),
  }));
  fc.assert(fc.property(call, format, isAnsweredOrRefused), many);
});

test("any name, once escaped, finds itself alone", () => {
  const level = fc.string({ unit: "grapheme", minLength: 1 }).filter((text) => !/[.;]/.test(text));
  fc.assert(
    fc.property(fc.oneof(level, soup([..."*?[]{},()|'\"\\ a"]).filter(Boolean)), (name) => {
      const source = memorySource({ [name]: [1], [`${name}x`]: [2] });
      const found = JSON.parse(ask(name.replace(/\W/gu, "\\$&"), "json", source));
      expect(found.map(({ target }) => target)).toEqual([name]);
    }),
  );
});

test("numbers are written without loss", () => {
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  fc.assert(fc.property(finite, (value) => void expect(Number(floatText(value))).toBe(value)));
});

test("any text is a whole time or refused", () => {
  const zone = new Zone("Australia/Lord_Howe");
  const text = soup([..."0129+-:/_ Thd", "now", "pm", "jan", "mon", "2026-01-31", "20260131"]);
  fc.assert(
    fc.property(text, (text) => {
      let time;
      try {
        time = parseTime(text, 1_800_000_000, zone);
      } catch (error) {
        return void expect(error).toBeInstanceOf(QueryError);
      }
      expect(Number.isInteger(time)).toBe(true);
    }),
    many,
  );
});
