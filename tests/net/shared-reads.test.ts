import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { LINE_ALLOWANCE, LineConnection } from "../../src/net/line-connection.js";
import { Places } from "../../src/net/places.js";

test("connections read into one buffer, and reads that wait for their turn keep their bytes", async () => {
  const [memories, served, texts] = [new Set(), [], []];
  const places = new Places(LINE_ALLOWANCE, "carbon", {});
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const index = texts.push("") - 1;
    function receive({ bytes }, start, end) {
      texts[index] += bytes.toString("latin1", start, end);
      // This uses up the time for fresh reads, so that later ones wait.
      for (const until = performance.now() + 5; performance.now() < until;);
    }
    served.push(new LineConnection(places.enter(socket), { receive }, false).serve());
    socket.on("data", ({ buffer }) => memories.add(buffer));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");

  const sent = [..."abcd"].map((name) => Array.from({ length: 30_000 }, (_, at) => `${name} ${at}\n`).join(""));
  await Promise.all(sent.map((text) => once(connect(server.address().port, "127.0.0.1").end(text).resume(), "close")));
  await Promise.all(served);
  expect(texts.toSorted().map((text, index) => text === sent[index])).toEqual([true, true, true, true]);
  expect(memories.size).toBe(1);
});
