import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { fileHeader, readRecords, recordHead } from "../../src/base/files/records.js";
import { Wakeup } from "../../src/base/wakeup.js";
import { Backlog } from "../../src/sinks/delivery/backlog.js";
import { GATHER_MILLISECONDS } from "../../src/sinks/delivery/spool-writer.js";
import { Spool } from "../../src/sinks/spool/spool.js";
import { scratchFolder } from "../support/scratch.js";

const fewer = { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 5) };

function openBacklog(folder, maxBytes = 1e9) {
  const wakeup = new Wakeup();
  const tally = { dropped: 0 };
  // The writer never waits to gather more.
  let now = 0;
  vi.spyOn(performance, "now")
    .mockImplementation(() => (now += GATHER_MILLISECONDS))
    .mockClear();
  const rethrow = (error) => expect.fail(error);
  const events = { changed: wakeup.wake, dropped: (_reason, count) => (tally.dropped += count), diskFailed: rethrow };
  const backlog = new Backlog(1e9, new Spool(folder, maxBytes, 600, rethrow), events);
  const take = async () => {
    await wakeup.until(() => backlog.peek() !== undefined || backlog.waitingPoints === 0);
    return backlog.take()?.bytes.toString().trim();
  };
  return { backlog, tally, take };
}

const texts = fc.array(fc.string({ unit: "grapheme", minLength: 1 }), { minLength: 1, maxLength: 8 });
const damage = fc.tuple(fc.nat(), fc.nat(30), fc.uint8Array({ maxLength: 30 }));

/** A segment with one stretch replaced by other bytes, and the records that this leaves untouched. */
function damagedSegment(payloads, [where, removed, inserted]) {
  const records = payloads.map((text, index) => ({ first: 3 * index, count: 3, bytes: Buffer.from(`<${text}>`) }));
  const pieces = records.map((record) => Buffer.concat([recordHead(record), record.bytes]));
  const whole = Buffer.concat([fileHeader("SPOL"), ...pieces]);
  const at = 1 + (where % whole.length);
  const file = Buffer.concat([whole.subarray(0, at), inserted, whole.subarray(at + removed)]);
  return { file, intact: records.filter((_, index) => file.includes(pieces[index])) };
}

test("the reader gives exactly the records that damage has not touched", () => {
  fc.assert(
    fc.property(texts, damage, (payloads, change) => {
      const { file, intact } = damagedSegment(payloads, change);
      expect([...readRecords(file)]).toEqual(intact);
    }),
  );
});

test("a backlog over a damaged segment gives those records, then new ones, and ends", async () => {
  const folder = scratchFolder();
  await fc.assert(
    fc.asyncProperty(texts, damage, fc.uint8Array(), async (payloads, change, cursor) => {
      const { file, intact } = damagedSegment(payloads, change);
      rmSync(folder, { recursive: true });
      mkdirSync(folder);
      writeFileSync(join(folder, "000000000000000.seg"), file);
      writeFileSync(join(folder, "cursor"), Buffer.concat([Buffer.from([1]), cursor]));
      const { backlog, take } = openBacklog(folder);
      backlog.push({ bytes: Buffer.from("new"), count: 1 });
      const taken = [];
      for (let text; (text = await take());) taken.push(text);
      await backlog.close();
      expect(taken).toEqual([...intact.map(({ bytes }) => bytes.toString()), "new"]);
    }),
    fewer,
  );
});

test("in any order of use and restarts, nothing is skipped but what a drop has counted", async () => {
  const folder = scratchFolder();
  const actions = fc.array(fc.constantFrom("push", "push", "push", "take", "take", "confirm", "rewind", "restart"), {
    maxLength: 60,
    size: "max",
  });
  await fc.assert(
    fc.asyncProperty(actions, fc.constantFrom(1e9, 4000, 12_000), async (steps, maxBytes) => {
      rmSync(folder, { recursive: true, force: true });
      let open = openBacklog(folder, maxBytes);
      let [pushed, dropped, unconfirmed] = [0, 0, []];
      const confirmed = [];
      const act = {
        push: () => open.backlog.push({ bytes: Buffer.from(String(pushed++).padEnd(400)), count: 1 }),
        take: async () => unconfirmed.push(...[await open.take()].filter(Boolean).map(Number)),
        confirm: () => (open.backlog.confirm(open.backlog.position), confirmed.push(...unconfirmed.splice(0))),
        rewind: () => (open.backlog.rewind(), (unconfirmed = [])),
        async restart() {
          act.rewind();
          expect(await open.backlog.close()).toBe(0);
          dropped += open.tally.dropped;
          open = openBacklog(folder, maxBytes);
        },
      };
      for (const step of steps) await act[step]();
      while (open.backlog.waitingPoints > 0) await act.take();
      act.confirm();
      await act.restart();

      expect(confirmed).toEqual([...new Set(confirmed)].sort((a, b) => a - b));
      expect([confirmed.length + dropped, open.backlog.waitingPoints]).toEqual([pushed, 0]);
      expect(maxBytes < 1e9 || dropped === 0).toBe(true);
    }),
    fewer,
  );
});
