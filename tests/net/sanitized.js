// Puts a build of the native reader through its paths: wrong arguments, a ring that fills and wraps while both threads
// use it, and a close from inside its own callback.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { createRequire } from "node:module";
import { setImmediate as nextTurn } from "node:timers/promises";

const addon = createRequire(import.meta.url)(process.argv[2]);
const BATCH_ROOM = 64 * 65_548;
const options = (more) => ({
  ...{ descriptor: -1, family: 4, address: "127.0.0.1", port: 0, multicast: 0, interface: "", ipv6Only: 0, sharing: 0 },
  ...{ memory: Buffer.allocUnsafeSlow(BATCH_ROOM), onDatagrams() {}, ...more },
});

for (const wrong of [
  { memory: Buffer.alloc(BATCH_ROOM - 1) },
  { memory: "text" },
  { descriptor: 9999 },
  { address: "x".repeat(5000), interface: "y".repeat(5000) },
  { family: 6, address: `::1%${"z".repeat(200)}`, port: 0, multicast: 1, interface: "none" },
  { family: 0, address: `/no/such/${"x".repeat(5000)}` },
]) {
  assert.throws(() => addon.open(options(wrong)));
}
for (const method of Object.getOwnPropertyNames(addon)) assert.throws(() => addon[method]({}));

const sender = createSocket("udp4");
const send = (bytes, port) => new Promise((resolve) => sender.send(bytes, port, "127.0.0.1", resolve));
const sizeOf = (n) => [0, 1, 65_507, 999, 65_506, 30_001, 6][n % 7];
const run = new Int32Array(2);

{
  const memory = Buffer.allocUnsafeSlow(2 * BATCH_ROOM + 100_000);
  const handle = addon.open(options({ memory }));
  addon.requestBuffer(handle, 200_000);
  addon.allowOverlap(handle, false);
  const { port } = addon.describe(handle);
  assert.throws(() => addon.advance(handle, 0, new Int32Array(1)), { code: "EINVAL" });
  let [taken, wraps] = [0, 0];
  const takeOne = () => {
    addon.advance(handle, 0, run);
    const [start, end] = run;
    if (start === end) return;
    const size = memory.readInt32LE(start);
    assert.ok(memory.subarray(start + 4, start + 4 + size).equals(Buffer.alloc(sizeOf(taken), taken)));
    taken++;
    addon.advance(handle, (size + 15) & ~3, run);
    if (run[0] < start && run[1] > 0) wraps++;
  };
  for (let sent = 0; sent < 1500;) {
    await send(Buffer.alloc(sizeOf(sent), sent), port);
    // The thread and this one race for the datagram. A ring that is full leaves it in the kernel.
    for (sent++; addon.collect(handle) < sent;) takeOne();
    if (sent % 100 === 0) addon.trim(handle);
    if (sent % 300 === 0) while (taken < sent - 3) takeOne();
  }
  addon.close(handle);
  while (taken < 1500) takeOne();
  assert.ok(wraps > 2);
  addon.advance(handle, 2 ** 30, run);
  assert.deepEqual([...run, addon.collect(handle)], [0, 0, 1500]);
  // A huge page reaches past the last record, and must go back too.
  const pastRecords = memory.length - 70_000;
  memory[pastRecords] = 1;
  for (let trims = 0; trims < 2; trims++) addon.trim(handle);
  assert.equal(memory[pastRecords], 0);
}

for (let round = 0; round < 10; round++) {
  let isClosed = false;
  const onDatagrams = () => {
    addon.advance(handle, 0, run);
    addon.trim(handle);
    addon.close(handle);
    isClosed = true;
  };
  const handle = addon.open(options({ onDatagrams }));
  // Only the addon holds the memory now.
  globalThis.gc();
  const { port } = addon.describe(handle);
  addon.requestBuffer(handle, 200_000);
  while (!isClosed) await send("datagram", port).then(nextTurn);
  await nextTurn();
  assert.throws(() => addon.describe(handle), { code: "EBADF" });
}
sender.close();

// One stays open at exit.
addon.open(options());
console.log("ok");
process.exit();
