import { execFileSync } from "node:child_process";
import { Socket } from "node:dgram";
import { once } from "node:events";
import { existsSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Listeners } from "../../src/net/listeners.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { newSocketFinder } from "../../src/net/udp-table.js";
import { execute } from "../support/peers.js";
import { projectFile } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { sendUdp } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

vi.mock("../../src/net/udp-table.js", { spy: true });
beforeEach(() => void vi.mocked(newSocketFinder).mockReset());

const OFF = "it is switched off";
const native = loadAddon();
const needLinux = (context) => need(context, process.platform === "linux", "Linux");
const hideProc = () => void vi.mocked(newSocketFinder).mockReturnValue(() => undefined);
const needNative = (context) => need(context, typeof native !== "string", "the native reader");

/** The receiver reads a datagram as late as it may, and writes over the slack as a parser does. */
async function listen(addon, addresses, receiveBuffer = "200kB", readers = 1) {
  const recording = recordingTelemetry();
  const received = [];
  const waiting = [];
  const batches = [];
  let noteArrival;
  const firstArrival = new Promise((resolve) => (noteArrival = resolve));
  const receive = (block, start, end, hasMore) => {
    waiting.push([start, end]);
    block.bytes.fill(0x2a, end, end + 8);
    if (hasMore) return;
    noteArrival();
    batches.push(waiting.length);
    received.push(...waiting.splice(0).map((span) => block.bytes.toString("latin1", ...span)));
  };
  const listeners = new Listeners({ name: "statsd", hasFlags: true }, { receive }, recording.telemetry);
  onTestFinished(() => listeners.close());
  await listeners.listen({ enabled: true, listen: addresses, receiveBuffer, readers }, addon);
  return {
    ...recording,
    listeners,
    received,
    batches,
    firstArrival,
    port: Number(/:(\d+)$/.exec(listeners.addresses[0])?.[1]),
  };
}

/** Sends while this process stands still, so that the datagrams wait in the kernel. */
function sendWhileBlocked(port, count, text = "String(n)") {
  const script = `const s = dgram.createSocket("udp4");
    (function send(n) { n < ${count} ? s.send(${text}, ${port}, "127.0.0.1", () => send(n + 1)) : s.close() })(0)`;
  execFileSync(process.execPath, ["-e", script]);
}

/** The same, while the reader's thread stands still too. */
function sendWhileAllStop(port, count) {
  const script = `const s = dgram.createSocket("udp4");
    process.on("exit", () => process.kill(process.ppid, "SIGCONT")).kill(process.ppid, "SIGSTOP");
    (function send(n) { n < ${count} ? s.send(String(n), ${port}, "127.0.0.1", () => send(n + 1)) : s.close() })(0)`;
  execFileSync(process.execPath, ["-e", script]);
}

/** To another spelling of 127.0.0.1, which is in the old socket's way as 0.0.0.0 would be. */
async function move({ listeners, port }, addon, readers = 1) {
  const listen = [`udp://[::ffff:127.0.0.1]:${port}`];
  await listeners.listen({ enabled: true, listen, receiveBuffer: "200kB", readers }, addon);
  await listeners.closeUnwanted();
}

const upTo = (count) => Array.from({ length: count }, (_, n) => String(n));

describe.each([
  ["dgram", OFF, needLinux],
  ["dgram without /proc", OFF, hideProc],
  ["native", native, needNative],
])("the %s reader", (name, addon, needReader) => {
  test.for(["127.0.0.1", "::1"])("hands over each datagram whole and in order on %s", async (host, context) => {
    needReader(context);
    const { port, received } = await listen(addon, [`udp://${host === "::1" ? "[::1]" : host}:0`]);
    const datagrams = ["one", "", "\0\n\x7f", "x".repeat(65_507), "two"];
    await sendUdp(port, datagrams, host);
    await expect.poll(() => received).toEqual(datagrams);
  });

  test("hands over a backlog whole and in order", async (context) => {
    needReader(context);
    const { port, received, batches, warnings } = await listen(addon, ["udp://127.0.0.1:0"]);
    const textOf = (n) => (n === 50 ? "" : String(n).padEnd(n === 60 ? 65_507 : 0));
    sendWhileBlocked(port, 150, `(${textOf})(n)`);
    await expect.poll(() => received).toEqual(Array.from({ length: 150 }, (_, n) => textOf(n)));
    expect(warnings().filter((text) => !text.startsWith("/proc"))).toEqual([]);
    expect(Math.max(...batches)).toBeGreaterThan(1);
  });

  test("keeps the order behind a slow receiver, and hands over at the close what it holds", async (context) => {
    needReader(context);
    const { port, received, firstArrival, listeners } = await listen(addon, ["udp://127.0.0.1:0"]);
    // Each datagram seems to take 4 ms, so the reader falls behind.
    const now = vi.spyOn(performance, "now").mockImplementation(() => 4 * received.length);
    onTestFinished(() => now.mockRestore());
    const count = name === "dgram without /proc" ? 20 : 200;
    sendWhileBlocked(port, count);
    // Between a turn of the pump and the next poll of the socket.
    await firstArrival.then(nextTurn);
    sendWhileBlocked(port, 10, `String(${count} + n)`);
    await listeners.close();
    expect(received).toEqual(Array.from({ length: count + 10 }, (_, n) => String(n)));
  });

  test("takes a host name", async (context) => {
    needReader(context);
    expect((await listen(addon, ["udp://localhost:0"])).port).toBeGreaterThan(0);
  });

  test("reads what waits in the kernel before it closes, and frees its port", async (context) => {
    needReader(context);
    const { port, received, listeners } = await listen(addon, ["udp://127.0.0.1:0"]);
    sendWhileBlocked(port, 200);
    await listeners.close();
    expect(received).toEqual(Array.from({ length: 200 }, (_, n) => String(n)));
    expect((await listen(addon, [`udp://127.0.0.1:${port}`])).port).toBe(port);
  });

  test("names the listener and its flag when the port is taken", async (context) => {
    needReader(context);
    const { port } = await listen(addon, ["udp://127.0.0.1:0"]);
    await expect(listen(addon, [`udp://127.0.0.1:${port}`])).rejects.toThrow(
      `Cannot open the statsd listener on udp://127.0.0.1:${port}: the address is already in use. ` +
        "Change it with --statsd-port or statsd.listen.",
    );
  });

  test("warns only when the kernel grants a smaller buffer than asked", async (context) => {
    needReader(context);
    const warningsAt = async (size) =>
      (await listen(addon, ["udp://127.0.0.1:0"], size)).warnings().filter((text) => text.includes("buffer"));
    expect(await warningsAt("64kB")).toEqual([]);
    expect(await warningsAt("1GB")).toEqual([expect.stringContaining("sysctl -w net.core.rmem_max=1000000000")]);
  });

  test("takes multicasts and broadcasts once, and shares a port between 0.0.0.0 and [::]", async (context) => {
    needReader(context);
    needPrograms(context, "unshare", "ip");
    const mayIsolate = await execute("unshare", ["-rn", "true"]).catch(() => false);
    if (!mayIsolate) context.skip("this user may not make a network namespace");
    const { stdout } = await execute("unshare", [
      "-rn",
      process.execPath,
      projectFile("tests/net/isolated.js"),
      name.split(" ")[0],
    ]);
    expect(JSON.parse(stdout).sort()).toEqual(["any IPv4", "any IPv6", "broadcast", "group IPv4", "group IPv6"]);
  });
});

test.for([
  ["dgram", OFF, needLinux],
  ["native", native, needNative],
])("the %s reader counts what the kernel dropped", async ([, addon, needReader], context) => {
  needReader(context);
  const { port, received, listeners, drops } = await listen(addon, ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"], "8kB");
  sendWhileAllStop(port, 500);
  listeners.countKernelDrops();
  expect(listeners.knowsKernelDrops).toBe(true);
  await listeners.close();
  expect(received.length).toBeLessThan(500);
  expect(drops()).toEqual({ "statsd/kernel_buffer_full": 500 - received.length });
});

test.for([
  ["dgram", OFF, needLinux],
  ["native", native, needNative],
])(
  "the %s reader catches up with the kernel, and takes no more until it resumes",
  async ([, addon, needs], context) => {
    needs(context);
    const { port, received, listeners } = await listen(addon, ["udp://127.0.0.1:0"]);
    const [pump] = listeners.pumps;
    sendWhileAllStop(port, 100);
    const caughtUp = pump.catchUp();
    sendWhileBlocked(port, 5, "String(100 + n)");
    await caughtUp;
    for (let turn = 0; turn < 5; turn++) await nextTurn();
    expect(received).toEqual(upTo(100));
    pump.resume();
    await expect.poll(() => received).toEqual(upTo(105));
  },
);

test.for([
  ["dgram", OFF, needLinux],
  ["native", native, needNative],
])("the %s reader counts at a close what a full queue has left in the kernel", async ([, addon, needs], context) => {
  needs(context);
  const { port, received, listeners, drops } = await listen(addon, ["udp://127.0.0.1:0"], "4MB");
  const [pump] = listeners.pumps;
  pump.catchUp();
  const datagram = Buffer.alloc(65_000);
  for (let sent = 0; sent < 1100; sent += 2) {
    await sendUdp(port, [datagram, datagram]);
    pump.queue.collect();
  }
  await listeners.close(0);
  expect([received, Object.values(drops()).reduce((sum, count) => sum + count)]).toEqual([[], 1100]);
});

describe("only the dgram reader", () => {
  test("pauses its events while datagrams come thick, and goes back to them", async (context) => {
    needLinux(context);
    const { port, received } = await listen(OFF, ["udp://127.0.0.1:0"]);
    const emit = vi.spyOn(Socket.prototype, "emit");
    const events = () => emit.mock.calls.filter(([event]) => event === "message").length;
    onTestFinished(() => emit.mockRestore());
    sendWhileBlocked(port, 100);
    while (received.length < 100) await nextTurn();
    sendWhileBlocked(port, 10);
    await expect.poll(() => received.length).toBe(110);
    expect(events()).toBe(32);
    await expect.poll(async () => (await sendUdp(port, ["more"]), events())).toBeGreaterThan(32);
  });

  test("says that a move to another host on its port leaves a gap", async () => {
    const first = await listen(OFF, ["udp://127.0.0.1:0"]);
    await sendUdp(first.port, ["before"]);
    await move(first, OFF);
    await sendUdp(first.port, ["after"]);
    await expect.poll(() => first.received).toEqual(["before", "after"]);
    expect(first.warnings()).toContainEqual(expect.stringContaining("closed for a moment"));
  });

  test("says that it has only one reader", async () => {
    const { warnings } = await listen(OFF, ["udp://127.0.0.1:0"], "64kB", 4);
    expect(warnings()).toContainEqual(expect.stringMatching(/has one reader and not 4, since it is switched off$/));
  });

  test("leaves Node no more than a turn's worth of a backlog", async (context) => {
    needLinux(context);
    const { port, received } = await listen(OFF, ["udp://127.0.0.1:0"]);
    const emit = vi.spyOn(Socket.prototype, "emit");
    onTestFinished(() => emit.mockRestore());
    sendWhileBlocked(port, 200);
    await expect.poll(() => received.length).toBe(200);
    expect(emit.mock.calls.filter(([event]) => event === "message").length).toBeLessThanOrEqual(32);
  });

  test("does not mix up two sockets on one port", async (context) => {
    needLinux(context);
    const first = await listen(OFF, ["udp://127.0.0.2:0"]);
    const { port, received, listeners } = await listen(OFF, [`udp://127.0.0.1:${first.port}`], "8kB");
    await sendUdp(port, ["other"], "127.0.0.2");
    sendWhileBlocked(port, 100);
    expect(listeners.knowsKernelDrops).toBe(true);
    await Promise.all([listeners.close(), first.listeners.close()]);
    expect([first.received, first.drops(), received[0]]).toEqual([["other"], {}, "0"]);
  });

  test("finds an IPv6 socket, and each of two that are bound at once", async (context) => {
    needLinux(context);
    const all = await Promise.all(["[::1]", "127.0.0.1", "127.0.0.1"].map((host) => listen(OFF, [`udp://${host}:0`])));
    expect(all.map(({ listeners }) => listeners.knowsKernelDrops)).toEqual([true, true, true]);
  });

  test("takes neither of two sockets that appear on its port at once", async (context) => {
    needLinux(context);
    const find = newSocketFinder("udp4");
    const { port } = await listen(OFF, ["udp://127.0.0.1:0"]);
    expect(find(port)).toMatchObject({ descriptor: expect.any(Number) });
    await listen(OFF, [`udp://127.0.0.2:${port}`]);
    expect(find(port)).toBeUndefined();
  });

  test("says that it cannot count the kernel's drops without /proc", async (context) => {
    needLinux(context);
    hideProc();
    const { listeners, warnings } = await listen(OFF, ["udp://127.0.0.1:0"]);
    expect([listeners.knowsKernelDrops, warnings()]).toEqual([
      false,
      [expect.stringContaining("drops are not counted")],
    ]);
  });
});

describe("only the native reader", () => {
  /** Sends from several sockets in turn, and waits whenever the kernel holds some, so that no machine is too slow. */
  function sendPaced(port, count, senders = 1) {
    const script = `
import socket, time
sockets = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(${senders})]
held = lambda: any(row[1] == "0100007F:%04X" % ${port} and int(row[4][9:], 16) for row in map(str.split, open("/proc/net/udp")))
for n in range(${count}):
    sockets[n % ${senders}].sendto(b"%d" % n, ("127.0.0.1", ${port}))
    while n % 200 == 0 and held(): time.sleep(0.0002)`;
    execFileSync("python3", ["-c", script], { timeout: 50_000 });
  }

  test("holds a hundred times what the kernel can while JavaScript stands still", async (context) => {
    needNative(context);
    needPrograms(context, "python3");
    const { port, received, listeners, drops } = await listen(native, ["udp://127.0.0.1:0"]);
    sendPaced(port, 50_000);
    await listeners.close(performance.now() + 30_000);
    expect([received.join() === upTo(50_000).join(), drops()]).toEqual([true, {}]);
  });

  test("four readers take each datagram once and keep each sender's order, and a second group is refused", async (context) => {
    needNative(context);
    needPrograms(context, "python3");
    const { port, received, listeners } = await listen(native, ["udp://127.0.0.1:0"], "200kB", 4);
    for (const readers of [1, 4]) {
      await expect(listen(native, [`udp://127.0.0.1:${port}`], "200kB", readers)).rejects.toThrow("already in use");
    }
    sendPaced(port, 8000, 100);
    const shares = [];
    for (const pump of listeners.pumps) pump.catchUp();
    for (const pump of listeners.pumps) shares.push((await pump.catchUp(), pump.taken));
    const bySender = (texts) => texts.toSorted((one, other) => (one % 100) - (other % 100));
    expect(bySender(received)).toEqual(bySender(upTo(8000)));
    expect(shares.map((share) => share > 0)).toEqual([true, true, true, true]);
  });

  test("loses nothing in a move to another host on its port, and then shares the port with nobody", async (context) => {
    needNative(context);
    const first = await listen(native, ["udp://127.0.0.1:0"], "200kB", 2);
    let sent = 0;
    const open = (options) => (sendWhileBlocked(first.port, 1, `"${sent++}"`), native.open(options));
    await move(first, Object.create(native, { open: { value: open } }), 2);
    await sendUdp(first.port, [String(sent++)]);
    await expect.poll(() => first.received.toSorted()).toEqual(upTo(sent));
    const intruder = new Socket({ type: "udp4", reuseAddr: true });
    onTestFinished(() => void intruder.close());
    await expect(once(intruder.bind(first.port, "127.0.0.1"), "listening")).rejects.toThrow("EADDRINUSE");
  });

  test("keeps the old socket of a move until all new ones are bound", async (context) => {
    needNative(context);
    const { listeners, port, received } = await listen(native, ["udp://127.0.0.1:0"]);
    const [old, [taken]] = [listeners.addresses, (await listen(native, ["udp://127.0.0.1:0"])).listeners.addresses];
    const change = (listen) => listeners.listen({ enabled: true, listen, receiveBuffer: "200kB" }, native);
    await expect(change([`udp://[::ffff:127.0.0.1]:${port}`, taken])).rejects.toThrow(taken);
    await change(["udp://127.0.0.1:0"]);
    await listeners.closeUnwanted();
    expect(listeners.addresses).toEqual(old);
    await sendUdp(port, ["after"]);
    await expect.poll(() => received).toEqual(["after"]);
    await expect(listen(native, old)).rejects.toThrow(old[0]);
  });

  test("reads Unix datagrams, up to 64 KiB", async (context) => {
    needNative(context);
    needPrograms(context, "python3");
    const path = join(scratchFolder(), "s");
    const python = (code) =>
      execute("python3", [
        "-c",
        `import socket, sys; s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)\n${code}`,
        path,
      ]);
    await python("s.bind(sys.argv[1])");

    const { received, drops, listeners } = await listen(native, [`unixgram://${path}?mode=620`]);
    await expect(listen(native, [`unixgram://${path}`])).rejects.toThrow("already in use");
    await python("for size in (65536, 65537, 1, 65537): s.sendto(b'x' * size, sys.argv[1])");
    await expect.poll(() => received.map((text) => text.length)).toEqual([65_536, 1]);
    await expect.poll(drops).toEqual({ "statsd/datagram_too_large": 2 });
    expect(statSync(path).mode & 0o777).toBe(0o620);
    await listeners.close();
    expect(existsSync(path)).toBe(false);
  });
});

test("a file in a socket's place is left alone", async () => {
  const path = join(scratchFolder(), "s");
  writeFileSync(path, "precious");
  await expect(listen(native, [`unix://${path}`])).rejects.toThrow("a file that is not a socket is in the way");
  expect(statSync(path).size).toBe(8);
});
