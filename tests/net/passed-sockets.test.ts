import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { createGateway } from "../../src/gateway/create-gateway.js";
import { parseListenAddress } from "../../src/net/address.js";
import { boundAddresses } from "../../src/net/bound-addresses.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { openListener } from "../../src/net/open-listener.js";
import { adoptPassedSockets, isPassed, passedSocketsFor } from "../../src/net/passed-sockets.js";
import { valveOf } from "../../src/net/node-handles.js";
import { projectFile, sinkTo } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { lineServer, sendUdp } from "../support/sockets.js";

vi.mock("../../src/net/bound-addresses.js", { spy: true });

function adopt(addresses, more = {}, first = 3) {
  boundAddresses
    .mockReset()
    .mockReturnValueOnce(new Map(addresses.map((text, at) => [first + at, parseListenAddress(text)])));
  onTestFinished(() => void boundAddresses.mockReset());
  const env = { LISTEN_PID: `${process.pid}`, LISTEN_FDS: `${addresses.length}`, LISTEN_FDNAMES: "a", ...more };
  const warnings = [];
  adoptPassedSockets(env, { warn: (_, message) => warnings.push(message) });
  return { env, warnings };
}

const descriptorsFor = (...texts) =>
  texts.map((text) =>
    passedSocketsFor(parseListenAddress(text), texts.map(parseListenAddress)).map(({ descriptor }) => descriptor),
  );

test.each([
  [{ LISTEN_PID: "0" }, /LISTEN_PID does not name this process/],
  [{ LISTEN_PID: undefined }, /LISTEN_PID does not name this process/],
  [{ LISTEN_FDS: "-1" }, /not a number/],
  [{ LISTEN_FDS: "99999999999" }, /not a number/],
])("%o passes nothing, and the variables go", (more, warning) => {
  expect(adopt(["udp://127.0.0.1:7"], more)).toEqual({ env: {}, warnings: [expect.stringMatching(warning)] });
  expect(descriptorsFor("udp://127.0.0.1:7")).toEqual([[]]);
});

test("a descriptor that is no listening socket is named", () => {
  expect(adopt([], { LISTEN_FDS: "1" }).warnings).toEqual([expect.stringContaining("descriptor 3 is not read")]);
});

test("an address gets the sockets of its kind and port, but for those whose host another names", () => {
  adopt(["udp://127.0.0.1:1", "udp://[::1]:1", "tcp://127.0.0.1:1", "unix:///a"]);
  expect(descriptorsFor("udp://0.0.0.0:1", "tcp://127.0.0.1:2")).toEqual([[3, 4], []]);
  expect(descriptorsFor("udp://127.0.0.1:1", "udp://[::1]:1", "udp://127.0.0.2:1")).toEqual([[3], [4], []]);
  expect(descriptorsFor("unix:///a?mode=666", "unixgram:///a", "udp://239.1.1.1:1")).toEqual([[6], [], []]);
});

test("an address counts as passed once a listener reads its socket", () => {
  adopt(["udp://127.0.0.1:1"]);
  const [own, other] = ["udp://0.0.0.0:1", "udp://0.0.0.0:2"].map(parseListenAddress);
  expect(isPassed(own)).toBe(false);
  passedSocketsFor(own, [])[0].isTaken = true;
  expect([own, other].map(isPassed)).toEqual([true, false]);
});

test("a socket on another host does not stand in, however the address is written", () => {
  adopt(["udp://127.0.0.1:1", "udp://[2001:db8::1]:1"]);
  const each = (...hosts) => hosts.map((host) => descriptorsFor(`udp://${host}:1`)[0]);
  expect(each("192.0.2.1", "[2001:DB8:0::1]", "localhost", "example.test")).toEqual([[], [4], [3], [4]]);
});

test("a socket that lets in more senders than its address is refused", () => {
  const path = scratchFile("socket", "");
  chmodSync(path, 0o660);
  adopt(["udp://[::]:1", `unix://${path}`]);
  expect(descriptorsFor("udp://0.0.0.0:1", `unix://${path}?mode=620`, `unix://${path}`)).toEqual([[3], [4], [4]]);
  for (const host of ["127.0.0.1", "localhost", "192.0.2.1"]) {
    expect(() => descriptorsFor(`udp://${host}:1`)).toThrow("udp://[::]:1, is open on every address");
  }
  expect(() => descriptorsFor(`unix://${path}?mode=600`)).toThrow("has the mode 660");
});

function gatewayWith(settings) {
  const [off, warnings] = [{ enabled: false }, []];
  const config = { statsd: off, collectd: off, http: off, dataDir: scratchFolder(), ...settings };
  const log = { debug() {}, info() {}, error() {}, warn: (_, message) => warnings.push(message) };
  const gateway = createGateway(config, { log });
  onTestFinished(() => gateway.stop());
  return { gateway, config, warnings };
}

test.each([
  ["http", "127.0.0.1:26000"],
  ["riemann", ["tcp://127.0.0.1:26000"]],
])("%s on loopback does not start on a socket that is open to all", async (name, listen) => {
  adopt(["tcp://0.0.0.0:26000"]);
  const { gateway } = gatewayWith({ [name]: { enabled: true, listen } });
  await expect(gateway.start()).rejects.toThrow(new RegExp(`${name} listener .* is open on every address`));
});

async function hold(context, type = "udp4", host = "127.0.0.1") {
  need(context, process.platform === "linux", "Linux");
  const socket = createSocket(type);
  onTestFinished(() => void socket.close());
  if (!(await once(socket.bind(0, host), "listening").catch(() => false))) context.skip(`${host} is missing`);
  valveOf(socket).recvStop();
  return { socket, descriptor: valveOf(socket).fd, address: { scheme: "udp", host, port: socket.address().port } };
}

/** The native reader takes a copy of the descriptor, so this process can stand in for the supervisor. */
async function passOne(context) {
  need(context, typeof loadAddon() !== "string", "the native reader");
  const held = await hold(context);
  const text = `udp://127.0.0.1:${held.address.port}`;
  adopt([text], {}, held.descriptor);
  return { ...held, statsd: { listen: [text] } };
}

test("a reload to a host that the passed socket does not reach warns", async (context) => {
  const { address, statsd } = await passOne(context);
  const { gateway, config, warnings } = gatewayWith({ statsd });
  await gateway.start();
  expect(warnings.join()).not.toContain("cannot be reached");
  await gateway.reload({ ...config, statsd: { listen: [`udp://0.0.0.0:${address.port}`] } });
  expect(warnings.join()).toContain(`${statsd.listen[0]} cannot be reached from other machines`);
});

test.for(["collectd", "admin"])(
  "a start that fails at the %s port leaves what waits to the next",
  async (name, context) => {
    const { address, statsd } = await passOne(context);
    const carbon = await lineServer();
    const taken = { collectd: [`udp://127.0.0.1:${(await hold(context)).address.port}`], admin: carbon.address };
    await sendUdp(address.port, ["a:1|c"]);
    const failing = gatewayWith({ statsd, [name]: { enabled: true, listen: taken[name] } });
    await expect(failing.gateway.start()).rejects.toThrow("already in use");
    await gatewayWith({ statsd, flushInterval: "1s", sinks: sinkTo(carbon) }).gateway.start();
    await expect.poll(() => carbon.values("stats_counts.a")).toContain(1);
  },
);

test("an IPv6 socket's address is found, and a closed descriptor has none", async (context) => {
  const { descriptor, address } = await hold(context, "udp6", "::1");
  expect([...boundAddresses([descriptor, 999])]).toEqual([[descriptor, address]]);
});

function shutDown(context, { descriptor }) {
  needPrograms(context, "python3");
  // Linux shuts an unconnected socket down, and then complains.
  const script = "import ctypes; ctypes.CDLL(None).shutdown(3, 2)";
  execFileSync("python3", ["-c", script], { stdio: ["ignore", "ignore", "inherit", descriptor] });
}

test("node:dgram reads a socket that is shut down, and lets the event loop sleep", async (context) => {
  const held = await hold(context);
  shutDown(context, held);
  // Node takes the descriptor for its own, so the reader gets a process of its own.
  const script = `
    const { openListener } = await import(${JSON.stringify(projectFile("dist/net/open-listener.js"))});
    const { setTimeout: sleep } = await import("node:timers/promises");
    const address = ${JSON.stringify(held.address)};
    const receive = ({ bytes }, start, end) => (console.log(bytes.toString("latin1", start, end)), process.exit());
    await openListener(address, "it is off", { passed: { descriptor: 3, address }, receive });
    await sleep(1);
    for (const slept = performance.nodeTiming.idleTime; performance.nodeTiming.idleTime === slept; ) await sleep(10);
    (await import("node:dgram")).createSocket("udp4").send("a", address.port, address.host);`;
  const options = { stdio: ["ignore", "pipe", "inherit", held.descriptor], encoding: "utf8", timeout: 20_000 };
  expect(execFileSync(process.execPath, ["--input-type=module", "-e", script], options)).toBe("a\n");
});

test("the thread reads a socket that is shut down, and does not spin", async (context) => {
  const addon = loadAddon();
  need(context, typeof addon !== "string", "the native reader");
  const passed = await hold(context);
  shutDown(context, passed);
  const receive = vi.fn();
  const listener = await openListener(passed.address, addon, { passed, receive });
  onTestFinished(() => listener.close(0));
  await sendUdp(passed.address.port, ["a"]);
  await expect.poll(() => receive.mock.calls.length).toBe(1);
  // A thread that spins never gives the processor up by itself.
  const threads = readdirSync("/proc/self/task").map((id) => `/proc/self/task/${id}/status`);
  const reader = threads.find((file) => readFileSync(file, "latin1").startsWith("Name:\treader"));
  const sleeps = () => Number(/^voluntary_ctxt_switches:\t(\d+)/m.exec(readFileSync(reader, "latin1"))[1]);
  await expect.poll(sleeps).toBeGreaterThan(20);
});
