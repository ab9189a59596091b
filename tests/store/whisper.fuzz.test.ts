import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createFile } from "../../src/store/create.js";
import { WhisperFolder } from "../../src/store/folder.js";
import { Damage, secondsOf } from "../../src/store/header.js";
import { METHODS } from "../../src/store/methods.js";
import { compilePythonRegex } from "../../src/store/python-regex.js";
import { defaultRetentions, parseRetentions } from "../../src/store/retentions.js";
import { WhisperFile } from "../../src/store/whisper-file.js";
import { scratchFolder } from "../support/scratch.js";
import { needPython, NOW, python } from "./harness.js";

const RUNS = Math.min(fc.readConfigureGlobal().numRuns, 3000);
const LAYOUTS = ["1s:20", "1s:12,4s:10", "10s:6,60s:5,300s:4", "2s:5,10s:7,20s:9,60s:8", "7s:30,21s:30"];

/** A file's life: batches of points, each after some time has passed, with ages as shares of the longest retention. */
const lives = (maxBatch) =>
  fc
    .record({
      retentions: fc.constantFrom(...LAYOUTS).map(parseRetentions),
      method: fc.constantFrom(...METHODS),
      xFilesFactor: fc.constantFrom(0, 0, 0.1, 0.2, 0.5, 1),
      rounds: fc.array(
        fc.tuple(
          fc.oneof(fc.nat(12), fc.nat(12), fc.nat(700)),
          fc.array(
            fc.tuple(
              fc.oneof(fc.integer({ min: -1, max: 8 }), fc.integer({ min: 0, max: 110 })),
              fc.oneof(
                fc.integer({ min: -3, max: 3 }),
                fc.integer().map((number) => number / 997),
              ),
            ),
            { minLength: 1, maxLength: maxBatch, size: "max" },
          ),
        ),
        { minLength: 1, maxLength: 25, size: "max" },
      ),
      ranges: fc.array(fc.tuple(fc.integer({ min: -10, max: 120 }), fc.nat(120)), { minLength: 4, maxLength: 4 }),
    })
    .map(({ rounds, ranges, ...file }) => {
      const seconds = (share) => Math.round((secondsOf(file.retentions.at(-1)) * share) / 100);
      let now = NOW;
      const batches = rounds.map(([passed, points]) => {
        now += passed;
        return { now, points: points.map(([age, value]) => [now - seconds(age), value]) };
      });
      const whole = file.retentions.map((retention) => [now - secondsOf(retention), now]);
      const some = ranges.map(([age, length]) => [now - seconds(age), now - seconds(age) + seconds(length)]);
      return { ...file, batches, now, ranges: [...whole, ...some] };
    });

// `dict` is Carbon's own step before `update_many`.
const PYTHON_SIDE = `import whisper
result = []
for index, life in enumerate(given["lives"]):
    theirs, ours = (f"{given['root']}/{side}{index}.wsp" for side in ("theirs", "ours"))
    archives = [(each["step"], each["points"]) for each in life["retentions"]]
    whisper.create(theirs, archives, life["xFilesFactor"], life["method"])
    for batch in life["batches"]:
        whisper.update_many(theirs, list(dict(batch["points"]).items()), batch["now"])
    result.append([[whisper.fetch(file, *span, life["now"]) for span in life["ranges"]] for file in (theirs, ours)])`;

function liveThrough(sample) {
  const root = scratchFolder();
  for (const [index, life] of sample.entries()) {
    const file = join(root, `ours${index}.wsp`);
    createFile(root, file, life.retentions, life);
    for (const { points, now } of life.batches) WhisperFile.open(file, "write", (open) => open.update(points, now));
  }
  const bytes = (name) => readFileSync(join(root, `${name}.wsp`));
  return { root, bytes, fetched: python(PYTHON_SIDE, { root, lives: sample }) };
}

/** Every stored point of each archive, wherever its ring begins. */
function archivesIn(bytes, retentions) {
  let at = 16 + 12 * retentions.length;
  const point = () => [bytes.readUInt32BE(at), bytes.readDoubleBE((at += 12) - 8)];
  return retentions.map(({ points }) => Array.from({ length: points }, point).sort(([a], [b]) => a - b));
}

test("single updates give the same bytes as Python's whisper", (context) => {
  needPython(context, "whisper.py");
  const sample = fc.sample(lives(1), RUNS);
  const { bytes } = liveThrough(sample);
  for (const [index, life] of sample.entries()) {
    expect(bytes(`ours${index}`).toString("hex"), JSON.stringify(life)).toBe(bytes(`theirs${index}`).toString("hex"));
  }
});

// Python rolls a batch up in the order of a set, so a coarser ring may begin at another slot than ours.
test("batches give the same archives as Python's whisper, and each reads the other's files", (context) => {
  needPython(context, "whisper.py");
  const sample = fc.sample(lives(12), RUNS);
  const { root, bytes, fetched } = liveThrough(sample);
  const folder = new WhisperFolder(root, (file, cause) => expect.fail(`${file}: ${cause}`));
  for (const [index, life] of sample.entries()) {
    const [theirs, theirsOfOurs] = fetched[index];
    const oursOfTheirs = life.ranges.map(([from, until]) => {
      const got = folder.fetch(`theirs${index}`, from, until, life.now);
      return got ? [[got.start, got.end, got.step], [...got.values].map((v) => (Number.isNaN(v) ? null : v))] : null;
    });
    const story = JSON.stringify(life);
    expect(oursOfTheirs, story).toEqual(theirs);
    expect(theirsOfOurs, story).toEqual(theirs);
    const [ourArchives, theirArchives] = ["ours", "theirs"].map((side) =>
      archivesIn(bytes(side + index), life.retentions),
    );
    expect(ourArchives, story).toEqual(theirArchives);
  }
});

test("a file with any bytes changed or cut off is either usable or damaged, and never grows", () => {
  const root = scratchFolder();
  const file = join(root, "a.wsp");
  createFile(root, file, parseRetentions("10s:6,60s:5"), { method: "sum", xFilesFactor: 0 });
  WhisperFile.open(file, "write", (open) => open.update([[NOW, 1]], NOW));
  const sound = readFileSync(file);
  const changes = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.nat(255)), { maxLength: 3 });
  fc.assert(
    fc.property(changes, fc.option(fc.nat(sound.length), { freq: 2 }), (changed, length) => {
      const bytes = Buffer.from(sound);
      for (const [at, byte] of changed) bytes[at] = byte;
      writeFileSync(file, bytes.subarray(0, length ?? undefined));
      try {
        WhisperFile.open(file, "write", (open) => [open.update([[NOW, 2]], NOW), open.fetch(0, NOW, NOW)]);
      } catch (error) {
        expect(error).toBeInstanceOf(Damage);
      }
      expect(readFileSync(file).length).toBe(length ?? sound.length);
    }),
  );
});

test("retentions are taken and refused as by Python's whisper", (context) => {
  needPython(context, "whisper.py");
  const amount = (...counts) =>
    fc
      .tuple(fc.constantFrom(...counts), fc.constantFrom("", "", "s", "s", "m", "min", "h", "days", "w", "M"))
      .map((two) => two.join(""));
  const one = fc.tuple(amount(1, 2, 10, 60), amount(1, 7, 30, 1440)).map((two) => two.join(":"));
  const texts = fc.sample(
    fc.array(one, { minLength: 1, maxLength: 3 }).map((parts) => parts.join(", ")),
    5 * RUNS,
  );
  const script = `import whisper
def parse(text):
    try:
        archives = [whisper.parseRetentionDef(part) for part in text.split(",")]
        whisper.validateArchiveList(archives)
        return archives if 0 < archives[0][1] and archives[-1][0] * archives[-1][1] < 2**32 and sum(each[1] for each in archives) * 12 < 2**32 else None
    except Exception:
        return None
result = [parse(text) for text in given]`;
  const parse = (text) => {
    try {
      return parseRetentions(text).map(({ step, points }) => [step, points]);
    } catch {
      return null;
    }
  };
  const expected = python(script, texts);
  expect(expected.filter(Boolean).length).toBeGreaterThan(RUNS);
  expect(texts.map((text) => [text, parse(text)])).toEqual(texts.map((text, index) => [text, expected[index]]));
});

test("the default retentions are valid for any flush interval, and reach back a year", () => {
  fc.assert(
    fc.property(fc.oneof(fc.integer({ min: 100, max: 700_000 }), fc.integer({ min: 100, max: 86_400_000 })), (ms) => {
      const retentions = defaultRetentions(ms / 1000);
      expect(parseRetentions(retentions.map(({ step, points }) => `${step}:${points}`).join())).toEqual(retentions);
      expect(retentions[0].step).toBe(Math.max(1, Math.floor(ms / 1000)));
      expect(secondsOf(retentions.at(-1))).toBeGreaterThanOrEqual(365 * 86_400);
    }),
  );
});

test("every pattern that Python takes is accepted, and matches the same", (context) => {
  needPython(context, "whisper.py");
  const pieces = String.raw`a b é . \. \- \_ \; * + ? ^ $ \A \Z \w \W \d [a-b] [^.] [\w-] []a] [\-\.] { } ] {,2} {1} (a|b) (?P<n>a)(?P=n) (?!a) (?<=a) (?#c)`;
  const rare = String.raw`*+ ++ ?+ {1,2}+ *? {,} \b \B \D \s \S [\W\d] [^\Wa] [^A] \x61 \141 \0 \U000000e9 \a \1 (a)? (?(1)b|a) (?(1)\.) [[] | A`;
  const sequence = (part) => fc.array(part, { maxLength: 4 }).map((parts) => parts.join(""));
  const piece = fc.constantFrom(...`${pieces} ${rare}`.split(" "), " ");
  // Where a pattern begins with (?a:, Python's search overlooks the flag, though its match does not.
  const opening = fc.constantFrom("(", "(?:", "(?>", "(?=", "(?<!", "(?i:", "(?-i:", "b?(?a:", "(?x:");
  const group = fc.tuple(opening, sequence(piece)).map(([start, inside]) => `${start}${inside})`);
  const flags = fc.constantFrom("", "", "", "(?i)", "(?x)", "(?a)", "(?msu)");
  const pattern = fc.tuple(flags, sequence(fc.oneof(piece, piece, group)));
  // JavaScript forgets a group in a round of a loop that is empty or passes it by.
  const refersIntoLoop = (source) => /\) *(?:[*+{]|\?\+)/.test(source) && /\\1|\(\?\(/.test(source);
  // Python 3.11.2 loses its place after a possessive repeat of a group.
  const upsetsPython = (source) => /\) *(?:[*+?]|\{[\d,]*\})\+/.test(source);
  const patterns = fc
    .sample(pattern, 10 * RUNS)
    .map((parts) => parts.join(""))
    .filter((one) => !refersIntoLoop(one) && !upsetsPython(one));
  const names = ["a", "A.b", "aa-b", "é_1", "a;b={1}", "b]a", "ab.ab.7", "É٣"];
  const script = `import re, warnings
warnings.simplefilter("ignore")
def matches(pattern):
    try: return [bool(re.search(pattern, name)) for name in given["names"]]
    except re.error: return None
result = [matches(pattern) for pattern in given["patterns"]]`;
  const expected = python(script, { patterns, names });
  for (const [index, source] of patterns.entries()) {
    if (!expected[index]) continue;
    const regex = compilePythonRegex(source);
    expect(
      names.map((name) => regex.test(name)),
      source,
    ).toEqual(expected[index]);
  }
  expect(expected.filter(Boolean).length).toBeGreaterThan(patterns.length / 3);
});
