import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../../src/config/check.js";
import { Namer } from "../../../src/naming/namer.js";
import { readLine } from "../../../src/sources/carbon/line.js";
import { carbonPath } from "../../../src/sources/carbon/path.js";
import { deliver } from "../../support/block.js";
import { holdClock } from "../../support/clock.js";
import { sourceContext } from "../../support/source-context.js";
import { openSource } from "./harness.js";

const HOUR = 3_600_000;
const NOW = 1_800_000_000;

/** The plain way: it parses and names every line afresh, and remembers only when each path was seen. */
function openPlain(settings) {
  const { config, limit } = sourceContext(settings);
  const plain = { namer: new Namer(config.names), limit, seen: new Map(), received: 0, drops: {}, shown: [] };
  function take(bytes, isWatched) {
    const line = readLine(bytes, 0, bytes.length, Date.now() / 1000);
    if (!line) return [];
    plain.received++;
    const path = line.reason ? line : carbonPath(bytes.toString("utf8", line.pathStart, line.pathEnd), plain.namer);
    const refusal = path.reason ? path : plain.seen.has(path) ? undefined : limit.admit(path);
    if (isWatched) plain.shown.push(refusal ? [] : [path]);
    if (refusal) plain.drops[`carbon/${refusal.reason}`] = (plain.drops[`carbon/${refusal.reason}`] ?? 0) + 1;
    else plain.seen.set(path, performance.now());
    return refusal ? [] : [{ path, value: line.value, time: line.time }];
  }
  function expire() {
    for (const [path, at] of plain.seen)
      if (at < performance.now() - HOUR && plain.seen.delete(path)) limit.release(path);
  }
  return Object.assign(plain, { take, expire });
}

const mostly = (usual, ...odd) => fc.oneof({ weight: 6, arbitrary: usual }, fc.constantFrom(...odd));
const path = mostly(
  fc.constantFrom(
    "a",
    "p.a",
    "a.a",
    "a..a",
    "old.x",
    "new.x",
    "abcd",
    "abcdefgh",
    "abcdefghi",
    "a;k=1;z=2",
    "a;z=2;k=1",
  ),
  ...[
    'a{k="1",z="2"}',
    "a;k",
    "junk.a",
    "\xc3\xa9",
    "\xe9",
    "a\x7f",
    "a!",
    "",
    ".",
    "l.".repeat(300),
    `a;k=${"x".repeat(9000)}`,
  ],
);
const value = mostly(
  fc.oneof(fc.integer(), fc.double(), fc.stringMatching(/^-?\d{1,9}\.?\d{0,9}$/)),
  ...["-0", "+1", ".5", "-.5", ".", "-", "", "1.2.3", "1e3", "1e999", "1_0", "0x10", "nan", "1\xc2\xa0", NOW],
);
const time = mostly(
  fc.nat(NOW),
  "-1",
  "-2",
  "",
  "7.9",
  "007",
  "1e3",
  "5 6",
  "5\r6",
  "9".repeat(400),
  NOW + 86_400,
  NOW + 86_401,
);
const gap = mostly(fc.constant(" "), "  ", "\t", "\0", "\r", "");
const edge = mostly(fc.constant(""), " ", "\r", "\r\r");
const line = fc.tuple(edge, path, gap, value, gap, time, edge).map((parts) => parts.join(""));
const configs = [
  {},
  { prefix: "p" },
  { postfix: "a", stripDuplicates: "all" },
  { rules: [{ drop: "junk.*" }, { rename: "old.*", to: "new.$1" }, { rename: "abcd", to: "a" }] },
].map((names) => checkConfig({ names }));
const step = fc.record({
  messages: fc.array(fc.array(line, { maxLength: 12 }), { minLength: 1, maxLength: 3 }),
  repeats: fc.oneof({ weight: 30, arbitrary: fc.constant(2) }, fc.constant(20)),
  reload: fc.option(fc.constantFrom(...configs), { freq: 2 }),
  rest: fc.constantFrom(0, 0, 0.6 * HOUR, HOUR + 1),
  isWatched: mostly(fc.constant(false), true),
});

test("the fast way gives the points, drops and counts of the plain one", async () => {
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const limits = fc.constantFrom({}, { maxSeries: 4 }, { prefixes: { a: 1 } });
  await fc.assert(
    fc.asyncProperty(limits, fc.array(step, { minLength: 3, maxLength: 6 }), async (limits, steps) => {
      vi.setSystemTime(1000 * NOW);
      const [{ source, points, drops, limit, tail }, plain] = [openSource({ limits }), openPlain({ limits })];
      const shown = [];
      tail.show = ({ paths }) => shown.push(paths);
      for (const { messages, repeats, reload, rest, isWatched } of steps) {
        tail.isWatched = isWatched;
        const sent = messages.map((lines) => Array(repeats).fill(lines).flat());
        deliver(source.receive, ...sent.map((lines) => Buffer.from(lines.join("\n"), "latin1")));
        const expected = sent.flat().flatMap((text) => plain.take(Buffer.from(text, "latin1"), isWatched));
        expect(points.splice(0)).toEqual(expected);

        if (reload) source.reconfigure(reload);
        if (reload) plain.namer = new Namer(reload.names);
        vi.advanceTimersByTime(rest);
        await source.expire();
        plain.expire();
        expect([...source.heldNames()]).toEqual([...plain.seen.keys()]);
        expect([source.seriesCount, limit.held]).toEqual([plain.seen.size, plain.seen.size]);
      }
      expect([source.received, drops(), shown]).toEqual([plain.received, plain.drops, plain.shown]);
    }),
  );
});
