import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readAssignments } from "../../../src/config/bucky/assignments.js";
import { needPrograms } from "../../support/programs.js";

const JUDGE = `
import ast, json, sys
def judge(source):
    try:
        [statement] = ast.parse(source).body
        return [ast.literal_eval(statement.value)]
    except Exception:
        return None
json.dump([judge(source) for source in json.load(sys.stdin.buffer)], sys.stdout, default=lambda data: data.decode("latin-1"))
`;

const pick = fc.constantFrom;
const piece = pick(
  ...["a", " ", "#", "é", "😀", "'", '"', "\n", "\t", "{", "]", "7", ";", "\\\n", "\\\\", "\\'", '\\"'],
  ...String.raw`\a \b \f \n \r \t \v \0 \101 \18 \xe9 \x4 \u20ac \U0001F600 \U00110000 \d \.`.split(" "),
);
const oneString = fc
  .tuple(
    pick("", "", "", "r", "R", "u", "U", "b", "Rb", "br"),
    pick("'", '"', "'''", '"""'),
    fc.array(piece, { maxLength: 4 }),
  )
  .map(([prefix, quote, pieces]) => prefix + quote + pieces.join("") + quote);
const string = fc.oneof(
  oneString,
  fc.tuple(oneString, pick(" ", " \\\n  "), oneString).map((parts) => parts.join("")),
);
const magnitude = fc.oneof(
  fc.nat().map(String),
  fc.double({ min: 0, noNaN: true, noDefaultInfinity: true }).map(String),
  pick(
    "0x1F",
    "0X_ff",
    "0xe",
    "0o17",
    "0b1_01",
    "1_000",
    "1.",
    ".5",
    "1e3",
    "1.5E-3",
    "1_0.0_1e+1_0",
    "00",
    "007.5",
    "1.e2",
  ),
);
const number = fc.tuple(pick("", "-", "+", "- "), magnitude).map((parts) => parts.join(""));
const comma = pick(",", ", ", ",\n\t", " , # it's ]\n", ", \\\n");
const bracketed = (open, item, close) =>
  fc
    .tuple(fc.array(item, { maxLength: 3 }), comma, fc.boolean())
    .map(
      ([items, between, trails]) => open + items.join(between) + (trails && items.length > 0 ? between : "") + close,
    );
const { literal } = fc.letrec((tie) => ({
  literal: fc.oneof(
    { maxDepth: 3 },
    number,
    string,
    pick("True", "False", "None"),
    bracketed("[", tie("literal"), "]"),
    bracketed("(", tie("literal"), ")"),
    bracketed(
      "{",
      fc.tuple(pick("'a'", '"b" "c"', "'__proto__'", "7"), tie("literal")).map((pair) => pair.join(": ")),
      "}",
    ),
  ),
}));
const statement = fc.tuple(literal, pick("", ",", ", 1", ";", " # end")).map(([value, end]) => `x = ${value}${end}\n`);

test("what Python reads as a literal has the same value here", (context) => {
  needPrograms(context, "python3");
  const sources = fc.sample(statement, fc.readConfigureGlobal().numRuns * 5);
  const options = { input: JSON.stringify(sources), maxBuffer: 1 << 28 };
  const verdicts = JSON.parse(execFileSync("python3", ["-W", "ignore", "-c", JUDGE], options));
  expect(verdicts.filter(Boolean).length).toBeGreaterThan(sources.length / 2);
  for (const [index, source] of sources.entries()) {
    if (!verdicts[index]) continue;
    const { assignments, faults } = readAssignments(source);
    expect(faults, source).toEqual([]);
    // JSON makes -0.0 and 0 alike.
    expect(JSON.stringify(assignments.map(({ value }) => value)), source).toBe(JSON.stringify(verdicts[index]));
  }
});

test("any text gives assignments or faults on its own lines", () => {
  const word = fc.oneof(literal, piece, pick("x", "=", "(", ")", "[", "}", ":", ",", "class", "-", "\\", "import"));
  fc.assert(
    fc.property(fc.array(word), (words) => {
      const source = `x = ${words.join("")}`;
      const { assignments, faults } = readAssignments(source);
      const lines = [...assignments, ...faults].map(({ line }) => line);
      expect(lines.length).toBeGreaterThan(0);
      expect(Math.max(...lines)).toBeLessThanOrEqual(source.split("\n").length);
    }),
  );
});
