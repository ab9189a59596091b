// The same lines go to one carbon-cache directly, and to another through the source. Both must store the same files.
import fc from "fast-check";
import { expect, test } from "vitest";
import { toLine } from "../../support/batch.js";
import { startCarbon } from "../../support/peers.js";
import { waitFor } from "../../support/processes.js";
import { needPrograms } from "../../support/programs.js";
import { sendStream } from "../../support/sockets.js";
import { openSource } from "./harness.js";

const LINES = 600;
const oneOf = fc.constantFrom;
const of = (characters, minLength = 1) => fc.string({ unit: oneOf(...characters), minLength, maxLength: 4 });

/** Each line gets its number in place of the `@`, so that no two share a file. */
const name = fc
  .tuple(oneOf("", "", "~", "~~", ".", "/", "a.."), of("aB:%=,#|é😀-_*./\\", 0))
  .map((parts) => `${parts.join("")}@`);
const tags = fc.array(fc.tuple(fc.oneof(of("ab-.é😀\uFB01~"), fc.constant("name")), of("ab=/!:é,.")), { maxLength: 4 });
const path = fc.tuple(name, tags, fc.boolean()).map(([stem, pairs, hasBraces]) => {
  if (hasBraces && pairs.length > 0) return `${stem}{${pairs.map(([key, value]) => `${key}="${value}"`).join(",")}}`;
  return stem + pairs.map(([key, value]) => `;${key}=${value}`).join("");
});
const value = fc.oneof(
  fc.double({ noDefaultInfinity: true }).map(String),
  fc.stringMatching(/^[-+]?[0-9]{0,20}\.?[0-9]{1,20}([eE][-+]?[0-9]{1,2})?$/),
  of("0019._-+e,"),
  oneOf("nan", "None", "true", "1f", "5%", "1_000", "1_0.2_5e1_0", "1__0", "9007199254740993", "1e-400"),
);

function lineAt(now) {
  const time = fc.integer({ min: now - 60, max: now }).chain((seconds) => {
    const text = String(seconds);
    return oneOf(
      text,
      text,
      `${text}.9`,
      `+${text}`,
      `0${text}`,
      `${text}0e-1`,
      text.replace(/^./, "$&_"),
      `${text}s`,
      `${text} 1`,
    );
  });
  const gap = oneOf(" ", " ", "\t", "  ", " \v", "\x1F");
  return fc.tuple(
    oneOf("", " "),
    path,
    gap,
    fc.oneof({ arbitrary: value, weight: 15 }, fc.constant("")),
    gap,
    time,
    oneOf("\n", "\r\n", " \n"),
  );
}

test("paths, tags and numbers are stored as carbon-cache stores them", async (context) => {
  needPrograms(context, "carbon-cache");
  const files = { "storage-schemas.conf": "[all]\npattern = .*\nretentions = 1s:5m\n" };
  const [direct, behind] = await Promise.all([startCarbon(files), startCarbon(files)]);
  const now = Math.floor(Date.now() / 1000);
  const lines = fc.sample(lineAt(now), LINES).map((parts, index) => parts.join("").replace("@", `n${index}`));
  // An empty value before `TIME 1` leaves a point of 1970, for which no file has room.
  const points = openSource()
    .send(lines.join(""))
    .filter(({ time }) => time !== 1);

  // Carbon writes its cache in rounds. `first` is in the last round with our lines, and `last` in a later one.
  const stored = async (carbon, text) => {
    const dump = async () => Object.entries(await carbon.dump().catch(() => ({}))).filter(([, one]) => one.size > 0);
    await sendStream(carbon.ports.plaintext, `${text}first 1 ${now}\n`);
    await waitFor(async () => (await carbon.values("first")).length > 0);
    await sendStream(carbon.ports.plaintext, `last 1 ${now}\n`);
    await waitFor(async () => (await carbon.values("last")).length > 0);
    await carbon.stop();
    // `+ 0` makes -0 equal to 0.
    return Object.fromEntries(
      (await dump()).map(([file, one]) => [file, [...one].map(([time, number]) => [time, number + 0])]),
    );
  };
  const [expected, got] = await Promise.all([
    stored(direct, lines.join("")),
    stored(behind, points.map(toLine).join("")),
  ]);

  expect(got).toEqual(expected);
  expect(Object.keys(expected).length).toBeGreaterThan(LINES / 3);
  expect(Object.keys(expected).length).toBe(points.length + 2);
  const untagged = points.map((point) => point.path).filter((one) => !one.includes(";"));
  expect(Object.keys(expected)).toEqual(expect.arrayContaining(untagged));
}, 60_000);
