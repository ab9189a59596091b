import { writeFileSync } from "node:fs";
import { getPriority } from "node:os";
import { expect, onTestFinished, test, vi } from "vitest";
import { lowerPriority } from "../../src/base/rooms/priority.js";

// Linux never asks root to try again.
vi.mock("node:fs", () => ({ writeFileSync: vi.fn() }));

test("a session is lowered later where Linux has just lowered another", () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  writeFileSync.mockImplementationOnce(() => {
    throw Object.assign(new Error("try again"), { code: "EAGAIN" });
  });
  lowerPriority(process.pid, 0);
  vi.runAllTimers();
  const write = [`/proc/${process.pid}/autogroup`, String(getPriority())];
  expect(writeFileSync.mock.calls).toEqual([write, write]);
});
