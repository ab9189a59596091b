import { expect, test, vi } from "vitest";
import { Line } from "../../../src/sources/statsd/line.js";
import { statsdHarness } from "../../support/statsd.js";

test("a plain line that came before skips the full parser, whatever the lengths of its name and tail", () => {
  const { send, flush } = statsdHarness();
  const lengths = Array.from({ length: 20 }, (_, n) => n + 1);
  const lines = (value) =>
    lengths.flatMap((name) => lengths.map((tag) => `${"n".repeat(name)}:${value}|c|@0.5|#k:${"v".repeat(tag)}`));
  send(lines(1).join("\n"));
  const read = vi.spyOn(Line.prototype, "read");
  for (const value of ["2", "0.25", "-1", "1e1", "1234567890"]) send(lines(value).join("\n"));
  expect(read).not.toHaveBeenCalled();
  read.mockRestore();
  expect(Object.values(flush()).sort()).toEqual([
    ...Array(400).fill(1_234_567_902.25),
    ...Array(400).fill(2_469_135_804.5),
  ]);
});

test("no known line becomes text again, in any form", () => {
  const { send } = statsdHarness();
  const lines = (n) =>
    `a:${n}|c|@0.${n}\nb:${n}:2|ms\nc:user${n}|s|#k:v\nd*:${n}|g\ne:0.12345678901234567${n}|ms|c:${n}`;
  send(lines(1), lines(2));
  const toString = vi.spyOn(Buffer.prototype, "toString");
  send(lines(3));
  const calls = toString.mock.calls.length;
  toString.mockRestore();
  expect(calls).toBe(0);
});

test("names whose bytes compare badly as doubles are still counted", () => {
  const { send, flush } = statsdHarness();
  for (const bytes of [Buffer.alloc(8), Buffer.alloc(8, 0xff)]) {
    for (let n = 0; n < 3; n++) send(Buffer.concat([bytes, Buffer.from("a:1|c")]));
  }
  expect(flush()["stats_counts.a"]).toBe(6);
});
