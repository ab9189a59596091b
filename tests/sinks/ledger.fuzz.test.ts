import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { RETRY_MILLISECONDS } from "../../src/sinks/delivery/spool-writer.js";
import { Ledger } from "../../src/sinks/spool/ledger.js";
import { Spool } from "../../src/sinks/spool/spool.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { scratchFolder } from "../support/scratch.js";

const key = fc.integer({ min: 0, max: 7 }).map(String);
const step = fc.oneof(
  { weight: 8, arbitrary: fc.tuple(fc.constant("set"), key, fc.constantFrom(1, 100_000)) },
  { weight: 4, arbitrary: fc.tuple(fc.constant("delete"), key) },
  { weight: 4, arbitrary: fc.tuple(fc.constantFrom("turn", "store")) },
  { weight: 2, arbitrary: fc.tuple(fc.constantFrom("fail", "restart")) },
);

test("a ledger is a map, whatever restarts and failed writes come between, and its files stay small", async () => {
  holdClock();
  const append = vi.spyOn(Spool.prototype, "append");
  onTestFinished(() => (vi.useRealTimers(), append.mockRestore()));
  let rewrites = 0;
  const run = async (steps) => {
    const [folder, model] = [scratchFolder(), new Map()];
    let ledger = new Ledger(folder, () => {});
    const restart = async () => {
      append.mockReset();
      await ledger.close(Infinity);
      ledger = new Ledger(folder, () => {});
      expect([ledger.table("t").entries(), ledger.damaged]).toEqual([[...model], 0]);
      expect(ledger.bytes).toBeLessThan(3e6);
    };
    for (const [place, [action, key, length]] of steps.entries()) {
      if (action === "set") ledger.table("t").set(key, model.set(key, `${place}`.padEnd(length)).get(key));
      else if (action === "delete") for (const map of [model, ledger.table("t")]) map.delete(key);
      else if (action === "turn") await new Promise(setImmediate);
      else if (action === "store") await ledger.stored();
      else if (action === "fail") append.mockRejectedValueOnce(new Error("no"));
      else await restart();
    }
    await restart();
    if (existsSync(join(folder, "cursor"))) rewrites++;
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 100 }), run), { seed: 14, numRuns: 12 });
  expect(rewrites).toBeGreaterThan(0);
});

test("a disk that works again is given what it missed, in order", async () => {
  holdClock();
  const append = vi.spyOn(Spool.prototype, "append").mockRejectedValueOnce(new Error("no"));
  onTestFinished(() => (vi.useRealTimers(), append.mockRestore()));
  const [folder, killed, reports] = [scratchFolder(), scratchFolder(), []];
  const ledger = new Ledger(folder, (error) => reports.push(error?.message));
  const rows = Array.from({ length: 600 }, (_, number) => [`${600 - number}`, number]);
  for (const [key, value] of rows) ledger.table("t").set(key, value);
  await ledger.stored();
  await vi.advanceTimersByTimeAsync(RETRY_MILLISECONDS);
  await spinUntil(() => ledger.isWorking);
  await ledger.stored();
  cpSync(folder, killed, { recursive: true });
  await ledger.close(Infinity);
  expect([new Ledger(killed, () => {}).table("t").entries(), reports]).toEqual([rows, ["no", undefined]]);
});
