import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { batchOf } from "../support/batch.js";
import { holdClock } from "../support/clock.js";
import { noticeOf } from "../support/notice.js";
import { scratchFolder } from "../support/scratch.js";
import { openSinks } from "./harness.js";

const events = [
  { host: "a", state: "critical", description: "two\nlines", time: 1.5, ttl: 60, tags: ["t"], attributes: { dc: "x" } },
  { service: "b", metric: 2, time: 2 },
];
const lines = events.map((event) => `${JSON.stringify(event)}\n`).join("");

function replaceStdout(stream) {
  const stdout = vi.spyOn(process, "stdout", "get").mockReturnValue(stream);
  onTestFinished(() => stdout.mockRestore());
  return stream;
}

test("a file takes whole events only if asked, and they are in it once they count as stored", async () => {
  holdClock();
  const [path, other] = ["events", "points"].map((name) => join(scratchFolder(), name));
  const { sinks } = await openSinks({
    whole: { type: "file", path, events: true, outputOnly: true },
    usual: { type: "file", path: other, format: "json" },
  });
  expect(["whole", "usual"].map((name) => sinks.notify(name, noticeOf(events)))).toEqual([true, false]);
  sinks.write(batchOf([{ path: "a.b", value: 1, time: 9 }]));
  await sinks.stored();
  expect(readFileSync(path, "utf8")).toBe(lines);
});

test("the console prints events among the points", async () => {
  const stdout = replaceStdout(new PassThrough());
  const { sinks, close } = await openSinks({ out: { type: "console", events: true } });
  sinks.write(batchOf([{ path: "a.b", value: 1, time: 9 }]));
  sinks.notify("out", noticeOf(events));
  await close();
  expect(String(stdout.read())).toBe(`a.b 1 9\n${lines}`);
});

test("an output that nobody reads is waited for two seconds, and only once", async () => {
  holdClock();
  replaceStdout(new PassThrough({ highWaterMark: 1 }));
  const { sinks } = await openSinks({ out: { type: "console", events: true } });
  sinks.notify("out", noticeOf(events));
  await Promise.all([sinks.stored(), vi.advanceTimersByTimeAsync(2000)]);
  sinks.notify("out", noticeOf(events));
  await sinks.stored();
  expect(sinks.status()).toMatchObject([{ heldPoints: 4 }]);
});
