import { expect, test } from "vitest";
import { giveBack, pooledCopy, retain } from "../../src/sinks/delivery/pool.js";
import { batchOf, toLine } from "../support/batch.js";
import { spinUntil } from "../support/clock.js";
import { lineServer } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";

const copyOf = (letter) => pooledCopy(Buffer.alloc(20_000, letter), 10_000);

test("memory is used again only when its last holder has given it back", () => {
  const first = copyOf("a");
  retain(first);
  giveBack(first);
  const second = copyOf("b");
  expect([first.toString(), second.toString()]).toEqual(["a".repeat(10_000), "b".repeat(10_000)]);
  giveBack(first);
  giveBack(first);
  giveBack(Buffer.from(second.buffer));
  expect([copyOf("c").buffer === first.buffer, copyOf("d").buffer === first.buffer]).toEqual([true, false]);
  expect(second.toString()).toBe("b".repeat(10_000));
});

test("a server that stalls gets the chunks that it shares with a quick one unchanged", async () => {
  const [quick, slow] = [await lineServer(), await lineServer({ onConnection: (socket) => socket.pause() })];
  const { sink, close } = openCarbonSink([quick.port, slow.port], { batchSize: 50 });
  const textOf = ({ connections }) => connections.map(({ text }) => text).join("");
  const sent = points(0, 12_000).map((point) => ({ ...point, path: `${point.value}.`.padEnd(1000, "x") }));
  for (let from = 0; from < sent.length; from += 1000) {
    sink.write(batchOf(sent.slice(from, from + 1000)));
    await spinUntil(() => sink.status()[0].sentPoints >= from + 1000);
  }
  for (const { socket } of slow.connections) socket.resume();
  const expected = sent.map(toLine).join("");
  await expect.poll(() => [quick, slow].map((server) => textOf(server).startsWith(expected))).toEqual([true, true]);
  await close(0);
});

test("a fill sends its own chunks again unchanged, though they were sent and given back meanwhile", async () => {
  const carbon = await lineServer();
  const { sink, close } = openCarbonSink([carbon.port], { batchSize: 10 });
  const chunkOf = (value) => batchOf(Array(10).fill({ path: "x".repeat(1000), value, time: 9 }));
  async function* past() {
    for (const value of [2, 3, 4]) {
      sink.write(chunkOf(value));
      await spinUntil(() => carbon.lines().length === 10 * value);
    }
    yield { bytes: Buffer.from("past 0 9\n"), count: 1 };
  }
  sink.write(chunkOf(1));
  await sink.destinations.all[0].fill(past(), 0);
  await close();
  const own = [1, 2, 3, 4].flatMap((value) => Array(10).fill(value));
  expect(carbon.points().map(({ value }) => value)).toEqual([...own, 0, ...own]);
});
