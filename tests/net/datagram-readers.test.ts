import { execFileSync } from "node:child_process";
import { existsSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Listeners } from "../../src/net/listeners.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { execute } from "../support/peers.js";
import { projectFile } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { sendUdp } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const native = loadAddon();
const needNative = (context) => need(context, typeof native !== "string", "the native reader");

async function listen(addon, addresses, receiveBuffer = "200kB") {
  const recording = recordingTelemetry();
  const received = [];
  const receive = (block, start, end) => {
    received.push(block.bytes.toString("latin1", start, end));
    block.bytes.fill(0x2a, end, end + 8);
  };
  const listeners = new Listeners("statsd", receive, recording.telemetry);
  onTestFinished(() => listeners.close());
  await listeners.listen({ enabled: true, listen: addresses, receiveBuffer }, addon);
  return { ...recording, listeners, received, port: Number(/:(\d+)$/.exec(listeners.addresses[0])?.[1]) };
}

/** Sends while this process stands still, so that the datagrams wait in the kernel. */
function sendWhileBlocked(port, count) {
  const script = `const s = dgram.createSocket("udp4"); let n = 0;
    (function next() { n < ${count} ? s.send(String(n++), ${port}, "127.0.0.1", next) : s.close() })()`;
  execFileSync(process.execPath, ["-e", script]);
}

describe.each([
  ["dgram", "it is switched off", () => {}],
  ["native", native, needNative],
])("the %s reader", (name, addon, needReader) => {
  test.for(["127.0.0.1", "::1"])("hands over each datagram whole and in order on %s", async (host, context) => {
    needReader(context);
    const { port, received } = await listen(addon, [`udp://${host === "::1" ? "[::1]" : host}:0`]);
    const datagrams = ["one", "", "\0\n\x7f", "x".repeat(65_507), "two"];
    await sendUdp(port, datagrams, host);
    await expect.poll(() => received).toEqual(datagrams);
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
    expect((await listen(addon, ["udp://127.0.0.1:0"], "64kB")).warnings()).toEqual([]);
    expect((await listen(addon, ["udp://127.0.0.1:0"], "1GB")).warnings()).toEqual([
      expect.stringContaining("sysctl -w net.core.rmem_max=1000000000"),
    ]);
  });

  test("joins multicast groups, and shares a port between 0.0.0.0 and [::]", async (context) => {
    needReader(context);
    needPrograms(context, "unshare", "ip");
    const mayIsolate = await execute("unshare", ["-rn", "true"]).catch(() => false);
    if (!mayIsolate) context.skip("this user may not make a network namespace");
    const { stdout } = await execute("unshare", ["-rn", process.execPath, projectFile("tests/net/isolated.js"), name]);
    expect(JSON.parse(stdout).sort()).toEqual(["any IPv4", "any IPv6", "group IPv4", "group IPv6"]);
  });
});

describe("only the native reader", () => {
  test("counts what the kernel dropped", async (context) => {
    needNative(context);
    const { port, received, listeners, drops } = await listen(native, ["udp://127.0.0.1:0"], "8kB");
    sendWhileBlocked(port, 500);
    listeners.countKernelDrops();
    await listeners.close();
    expect(received.length).toBeLessThan(500);
    expect(drops()).toEqual({ "statsd/kernel_buffer_full": 500 - received.length });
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
    await python("for size in (65536, 65537, 1): s.sendto(b'x' * size, sys.argv[1])");
    await expect.poll(() => received.map((text) => text.length)).toEqual([65_536, 1]);
    expect(drops()).toEqual({ "statsd/datagram_too_large": 1 });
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
