import fc from "fast-check";
import { expect, test } from "vitest";
import { runAtOnce } from "../../src/base/slices.js";
import { parseJson } from "../../src/net/parse-json.js";

const EVERYTHING = { keys: { has: (key) => key !== "__proto__" }, depth: Infinity, members: Infinity };
const NOTHING = { keys: new Set(), depth: 0, members: 1 };

function attempt(parse) {
  try {
    return { value: parse() };
  } catch (error) {
    return { error: error.name };
  }
}

test("a text is read as JSON.parse reads it, and is refused alike however little is kept", () => {
  const damage = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom("", ...'{}[],:"\\ \n\f0-+.eu\u00A0'));
  fc.assert(
    fc.property(fc.jsonValue(), fc.nat(2), fc.array(damage, { maxLength: 2 }), (value, indent, damages) => {
      let text = JSON.stringify(value, null, indent);
      for (const [seed, cut, put] of damages) {
        const at = seed % (text.length + 1);
        text = text.slice(0, at) + put + text.slice(at + cut);
      }
      const expected = attempt(() => JSON.parse(text, (key, member) => (key === "__proto__" ? undefined : member)));
      expect(attempt(() => runAtOnce(parseJson(text, EVERYTHING)))).toEqual(expected);
      expect(attempt(() => runAtOnce(parseJson(text, NOTHING))).error).toBe(expected.error);
    }),
    { numRuns: 3000 },
  );
});

test("only the extent is built, the last of a key wins, and any depth is read in steps", () => {
  const extent = { keys: new Set(["a"]), depth: 2, members: 2 };
  const text = `{"a":0,"b":[1],"\\u0061":[${"[".repeat(50_000)}${"]".repeat(50_000)},{"a":1},3]}`;
  expect(runAtOnce(parseJson(text, extent))).toEqual({ a: [[], {}] });
  expect([...parseJson(text, extent)].length).toBeGreaterThan(40);
});
