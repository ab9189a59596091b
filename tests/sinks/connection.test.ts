import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Wakeup } from "../../src/base/wakeup.js";
import { Connection, CutError } from "../../src/sinks/delivery/connection.js";

test("a write that the kernel refuses does not pass for sent", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const connection = new Connection({ host: "127.0.0.1", port: server.address().port }, new Wakeup());
  const [[peer]] = await Promise.all([once(server, "connection"), connection.established()]);

  // The event loop gets no turn, so a write is the first to meet the reset.
  peer.resetAndDestroy();
  let [sent, taken] = [0, 0];
  const onDone = (error) => void (taken += error ? 0 : 1);
  const writeOn = async () => {
    for (; ; sent++) await connection.write(Buffer.alloc(65_536), onDone);
  };
  await expect(writeOn()).rejects.toThrow(CutError);
  expect(sent).toBeLessThanOrEqual(taken);
});
