import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { OperatorError } from "../../src/base/errors.js";
import { evaluateConfig } from "../../src/config/etsy/evaluate.js";

const env = { PORT: "8125", HOST: "a.b" };
const { expression } = fc.letrec((tie) => {
  const inner = tie("expression");
  const operator = fc.constantFrom("+", "-", "*", "/", "||", "&&", "??", "==", "!==", "<");
  return {
    expression: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(
        "0",
        "7",
        "'x.y'",
        "''",
        "null",
        "true",
        "process.env.PORT",
        "process.env.HOST",
        "process.env.NO",
      ),
      fc.tuple(inner, operator, inner).map((parts) => `(${parts.join(" ")})`),
      fc.tuple(inner, inner, inner).map(([a, b, c]) => `(${a} ? ${b} : ${c})`),
      fc.tuple(fc.constantFrom("parseInt", "Number", "!", "-", "typeof"), inner).map(([f, a]) => `(${f}(${a}))`),
      inner.map((a) => `String(${a}).split('.')[0].replace(/\\d/g, '_')`),
    ),
  };
});

test("an expression has the value that JavaScript gives it", () => {
  const agrees = fc.property(expression, (text) => {
    expect(evaluateConfig("c.js", `{ a: ${text} }`, env).value.a).toBe(runInNewContext(text, { process: { env } }));
  });
  fc.assert(agrees, { seed: 1, numRuns: 300 });
});

test("damaged text is read, or refused with a line", () => {
  const holds = fc.property(expression, fc.nat(), fc.string({ maxLength: 3 }), (text, at, noise) => {
    const whole = `{ a: ${text} }`;
    try {
      evaluateConfig("c.js", whole.slice(0, at % whole.length) + noise + whole.slice((at % whole.length) + 1), env);
    } catch (error) {
      expect(error).toBeInstanceOf(OperatorError);
      expect(error.message).toMatch(/^c\.js:\d+: /);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 1000 });
});
