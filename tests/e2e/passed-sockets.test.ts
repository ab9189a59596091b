import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { loadAddon } from "../../src/net/native-addon.js";
import { valveOf } from "../../src/net/node-handles.js";
import { execute } from "../support/peers.js";
import { sinkTo, startGateway, waitFor } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, sendStream, sendUdp, sum } from "../support/sockets.js";

const needAddon = (context) => need(context, typeof loadAddon() !== "string", "the native reader");
const passing = (count, pid = "$$") => ["sh", "-c", `LISTEN_PID=${pid} LISTEN_FDS=${count} exec "$@"`, "sh"];
const logOf = (gateway) => gateway.messages().join("\n");

/** A restart within a window writes it again, and the later value is the whole. */
function countAt(carbon, name) {
  const points = carbon.points().filter(({ path }) => path === `stats_counts.${name}`);
  return sum([...new Map(points.map(({ time, value }) => [time, value])).values()]);
}

/** A socket that this process holds and never reads. */
async function holdUdp() {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  const handle = valveOf(socket);
  handle.recvStop();
  const { port } = socket.address();
  const row = new RegExp(`: 0100007F:${port.toString(16).padStart(4, "0")} \\S+ \\w+ \\w+:(\\w+)`, "i");
  const waitingBytes = async () =>
    parseInt((await waitFor(() => row.exec(readFileSync("/proc/net/udp", "latin1"))))[1], 16);
  return { port, waitingBytes, stdio: ["ignore", "pipe", "pipe", handle.fd] };
}

test("ten restarts under load lose no datagram and count none twice, with either reader", async (context) => {
  needAddon(context);
  const [carbon, { port, waitingBytes, stdio }] = [await lineServer(), await holdUdp()];
  // Each launch loads no more than it needs.
  const off = { enabled: false };
  const statsd = { listen: [`udp://127.0.0.1:${port}`] };
  const settings = { dataDir: scratchFolder(), statsd, collectd: off, http: off, sinks: sinkTo(carbon) };
  let [gateway, sent] = [undefined, 0];
  const sender = createSocket("udp4");
  onTestFinished(() => void sender.close());
  sender.connect(port, "127.0.0.1");
  await once(sender, "connect");
  // A connected socket sends at once, so a signal that follows finds the burst under way.
  const send = () => {
    for (let count = 0; count < 20; count++, sent++) sender.send("a:1|c");
  };
  async function start(reader) {
    gateway = await startGateway({ ...settings, reader }, { via: passing(1), stdio });
    await waitFor(async () => (await waitingBytes()) === 0);
  }

  await start("native");
  for (let restart = 0; restart < 10; restart++) {
    send();
    const stopped = gateway.stop();
    // The load goes on until the gateway no longer reads, and stays within the smallest usual buffer.
    for (; (await waitingBytes()) < 100_000; await sleep(2)) send();
    expect((await stopped).status).toBe(0);
    send();
    await start(restart % 2 ? "native" : "dgram");
  }
  await expect.poll(() => countAt(carbon, "a")).toBe(sent);
  await gateway.stop();
  expect(countAt(carbon, "a")).toBe(sent);
}, 300_000);

test("systemd-socket-activate passes every kind, which outlast a reload without them, and reach no room", async (context) => {
  needAddon(context);
  needPrograms(context, "systemd-socket-activate", "python3");
  const [carbon, folder, port] = [await lineServer(), scratchFolder(), await freePort()];
  const [stream, datagram, unwanted] = ["a stream", "datagram", "unwanted"].map((name) => join(folder, name));
  const activate = (...addresses) => ["systemd-socket-activate", ...addresses.flatMap((address) => ["-l", address])];
  const http = { listen: `127.0.0.1:${await waitFor(() => freePort().then((other) => other !== port && other))}` };
  // One command passes one type, and passes on what it was passed. It starts the next when something arrives.
  const via = [
    ...activate(`127.0.0.1:${port}`, stream, http.listen),
    ...[...activate(`127.0.0.1:${port}`, datagram, unwanted), "--datagram"],
  ];
  const listen = [`udp://localhost:${port}`, `tcp://127.0.0.1:${port}`, `unix://${stream}`, `unixgram://${datagram}`];
  const starting = startGateway(
    { statsd: { listen }, collectd: { enabled: false }, http, sinks: sinkTo(carbon), streams: { all: ["index"] } },
    { via },
  );
  await waitFor(() => existsSync(stream));
  await waitFor(() =>
    sendStream({ path: stream }, "first:1|c\n").then(
      () => true,
      () => false,
    ),
  );
  const gateway = await starting;
  expect(logOf(gateway)).toContain(`on udp://127.0.0.1:${port}, a passed socket, in place of udp://localhost:${port}`);
  expect(logOf(gateway)).toContain(`HTTP on http://${http.listen}, a passed socket`);
  expect(logOf(gateway).match(/\S+(?= is not read)/g)).toEqual([`unixgram://${unwanted}`]);

  const { pid } = gateway.child;
  const room = await waitFor(() => readFileSync(`/proc/${pid}/task/${pid}/children`, "latin1").split(" ")[0]);
  await waitFor(() => readFileSync(`/proc/${room}/cmdline`, "latin1").includes("room"));
  const passed = [3, 4, 5, 6, 7, 8].map((descriptor) => readlinkSync(`/proc/${pid}/fd/${descriptor}`));
  const { stdout: held } = await execute("find", [`/proc/${room}/fd`, "-ignore_readdir_race", "-printf", "%l\n"]).catch(
    (failure) => failure,
  );
  expect(held).toContain("socket:");
  expect(passed.filter((socket) => held.includes(socket))).toEqual([]);
  expect(readFileSync(`/proc/${room}/environ`, "latin1")).not.toContain("LISTEN_");

  const sendUnixgram =
    "import socket as s, sys; s.socket(s.AF_UNIX, s.SOCK_DGRAM).sendto(b'unixgram:1|c', sys.argv[1])";
  expect(await gateway.reload({ statsd: { listen: ["udp://127.0.0.1:0"] }, http: { ...http, open: true } })).toBe(
    "Reloaded the config",
  );
  await sendUdp(port, ["udp:1|c"]);
  await execute("python3", ["-c", sendUnixgram, datagram]);
  await sendStream(port, "");
  expect(await gateway.metrics()).toMatchObject({
    'statsgate_dropped_total{stage="statsd",reason="listener_closed"}': 1,
  });
  expect(await gateway.reload({})).toBe("Reloaded the config");
  await sendStream(port, "tcp:1|c\n");
  await sendStream({ path: stream }, "unix:1|c\n");
  const counts = () => ["first", "udp", "unixgram", "tcp", "unix"].map((name) => countAt(carbon, name));
  await expect.poll(counts).toEqual([1, 1, 1, 1, 1]);
  expect((await gateway.stop()).status).toBe(0);
  expect(readdirSync(folder).sort()).toEqual(["a stream", "datagram", "unwanted"]);
}, 120_000);

/** Passes two sockets on one port, which have both overflowed, and then got a buffer that no request could get. */
const PASS_TWO = `
import os, socket as s, sys
address, held = ("127.0.0.1", int(sys.argv[1])), [s.socket(s.AF_INET, s.SOCK_DGRAM) for _ in range(2)]
for one in held:
    one.setsockopt(s.SOL_SOCKET, s.SO_REUSEPORT, 1)
    one.setsockopt(s.SOL_SOCKET, s.SO_RCVBUF, 1)
    one.bind(address)
    one.set_inheritable(True)
for _ in range(200): s.socket(s.AF_INET, s.SOCK_DGRAM).sendto(b"early:1|c", address)
SO_RCVBUFFORCE = 33
for one in held:
    try: one.setsockopt(s.SOL_SOCKET, SO_RCVBUFFORCE, 500_000_000)
    except PermissionError: one.setsockopt(s.SOL_SOCKET, s.SO_RCVBUF, 500_000_000)
os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS="2")
print(held[0].getsockopt(s.SOL_SOCKET, s.SO_RCVBUF) // 2, flush=True)
os.execv(sys.argv[2], sys.argv[2:])`;

test.for(["native", "dgram"])(
  "%s reads all sockets of a port, keeps their buffers, and counts no earlier drop",
  async (reader, context) => {
    needAddon(context);
    needPrograms(context, "python3");
    const [carbon, port] = [await lineServer(), await freePort()];
    const statsd = { listen: [`udp://0.0.0.0:${port}`], readers: 3, receiveBuffer: "1GB" };
    const gateway = await startGateway(
      { reader, statsd, collectd: { enabled: false }, sinks: sinkTo(carbon) },
      { via: ["python3", "-c", PASS_TWO, port] },
    );
    expect(logOf(gateway)).toContain(`a receive buffer of ${Number(gateway.output.stdout)} bytes`);
    expect(logOf(gateway)).toContain("cannot be reached from other machines");
    expect(logOf(gateway)).toMatch(/statsd.readers does not apply .* which has 2 and not /);
    expect(logOf(gateway)).toMatch(/The kernel has dropped \d+ datagrams .* before/);

    // Each sender has a port of its own, by which the kernel picks a socket.
    const send = async () => {
      for (let sender = 0; sender < 40; sender++) await sendUdp(port, ["a:1|c"]);
    };
    await send();
    expect(await gateway.reload({ statsd: { ...statsd, enabled: false } })).toBe("Reloaded the config");
    await send();
    expect(await gateway.reload({})).toBe("Reloaded the config");
    await send();
    await expect.poll(() => countAt(carbon, "a")).toBe(120);
    expect(Object.keys(await gateway.metrics()).join()).not.toContain("kernel_buffer_full");
  },
);
