import { expect, onTestFinished, test, vi } from "vitest";
import { PathMemo } from "../../src/model/path-memo.js";
import { consoleSchema } from "../../src/sinks/console/config.js";
import { Transform } from "../../src/sinks/transform.js";
import { batchOf, toLine } from "../support/batch.js";
import { holdClock } from "../support/clock.js";
import { recordingTelemetry } from "../support/telemetry.js";

const SETTINGS = {
  rules: [{ drop: "/^out/" }, { rename: "/^old/", to: "né" }, { rename: "/^long/", to: "x".repeat(252) }],
  scale: [{ match: "/ms$/", by: 1000 }],
};
const TAGS = `;t=${"v".repeat(1000)}`;
const at = (time, pairs) => pairs.map(([path, value]) => ({ path, value, time }));
/** The renamed paths fill more than one page. */
const many = (name, factor) => Array.from({ length: 300 }, (_, n) => [`${name}${n}.ms${TAGS}`, n * factor]);

function open() {
  const { telemetry, drops } = recordingTelemetry();
  const transform = new Transform(consoleSchema.parse({ type: "console", ...SETTINGS }), { stage: "s", telemetry });
  function flush(time) {
    const refused = [
      ["out.a", 1],
      ["out.b", 1],
      ["long", 1],
      ["b.ms", 1e308],
      ["old.ms", 1e308],
    ];
    const batch = batchOf(at(time, [["a", time], ["a.ms", time], ["old;k=v", time], ...refused, ...many("old", 1)]));
    const pathAt = vi.spyOn(batch, "pathAt");
    const { block, end } = transform.points(batch);
    const expected = at(time, [["a", time], ["a.ms", 1000 * time], ["né;k=v", time], ...many("né", 1000)]);
    expect(block.bytes.toString("utf8", 0, end)).toBe(expected.map(toLine).join(""));
    return pathAt.mock.calls.length;
  }
  return { flush, drops };
}

test("a path is decided once, and again after an hour, while each of its points is counted as dropped", () => {
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const { flush, drops } = open();
  const [first, second] = [flush(1), flush(2)];
  // Four strings are for the messages about drops.
  expect([first, second]).toEqual([308 + 4, 4]);
  vi.advanceTimersByTime(3_600_000);
  expect([flush(3), flush(4)]).toEqual([first, second]);
  expect(drops()).toEqual({ "s/filtered": 8, "s/name_too_long": 4, "s/not_finite": 8 });
});

test("paths that find no room fare the same", () => {
  const { add } = PathMemo.prototype;
  const refusing = vi.spyOn(PathMemo.prototype, "add").mockImplementation(function (points, index, ...rest) {
    return index % 2 === 0 && add.call(this, points, index, ...rest);
  });
  onTestFinished(() => refusing.mockRestore());
  const { flush } = open();
  expect(flush(1)).toBeGreaterThan(flush(2));
});
