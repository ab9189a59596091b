// Puts a build of the native reader through its paths: full batches, the largest datagrams, wrong arguments, and a close
// from inside its own callback.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { createRequire } from "node:module";
import { setImmediate as nextTurn } from "node:timers/promises";

const addon = createRequire(import.meta.url)(process.argv[2]);
const options = (more) => ({
  ...{ family: 4, address: "127.0.0.1", port: 0, multicast: 0, interface: "", ipv6Only: 0, onReadable() {} },
  ...{ memory: Buffer.allocUnsafeSlow(4 * 1000), stride: 1000, slotBytes: 1000, sizes: new Int32Array(4), ...more },
});

for (const wrong of [
  { stride: 1001 },
  { slotBytes: 1001 },
  { slotBytes: -1 },
  { sizes: new Int32Array(257), stride: 1, slotBytes: 1 },
  { sizes: new Uint8Array(4) },
  { memory: "text" },
  { address: "x".repeat(5000), interface: "y".repeat(5000) },
  { family: 6, address: `::1%${"z".repeat(200)}`, port: 0, multicast: 1, interface: "none" },
  { family: 0, address: `/no/such/${"x".repeat(5000)}` },
]) {
  assert.throws(() => addon.open(options(wrong)));
}
for (const method of ["read", "describe", "requestBuffer", "close"]) assert.throws(() => addon[method]({}));

const sender = createSocket("udp4");
const SENT = [0, 1, 999, 1000, 1001, 65_507, 5, 6, 7];
for (let round = 0; round < 50; round++) {
  const received = [];
  const sizes = new Int32Array(4);
  const onReadable = () => {
    for (let count; (count = addon.read(handle));) received.push(...sizes.subarray(0, count));
    if (received.length === SENT.length) addon.close(handle);
  };
  const handle = addon.open(options({ sizes, onReadable }));
  addon.requestBuffer(handle, 200_000);
  // Only the addon holds the memory now.
  globalThis.gc();
  const { port } = addon.describe(handle);
  for (const size of SENT) sender.send(Buffer.alloc(size), port, "127.0.0.1");
  while (received.length < SENT.length) await nextTurn();
  assert.deepEqual(
    received,
    SENT.map((size) => (size > 1000 ? -1 : size)),
  );
  await nextTurn();
  assert.throws(() => addon.read(handle), { code: "EBADF" });
}
sender.close();

// One stays open at exit.
addon.open(options());
console.log("ok");
process.exit();
