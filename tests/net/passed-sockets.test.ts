import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { createGateway } from "../../src/gateway/create-gateway.js";
import { parseListenAddress } from "../../src/net/address.js";
import { boundAddresses } from "../../src/net/bound-addresses.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { openListener } from "../../src/net/open-listener.js";
import { adoptPassedSockets, passedSocketsFor } from "../../src/net/passed-sockets.js";
import { valveOf } from "../../src/net/socket-poller.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { sendUdp } from "../support/sockets.js";

vi.mock("../../src/net/bound-addresses.js", { spy: true });

function adopt(addresses, more = {}) {
  boundAddresses
    .mockReset()
    .mockReturnValueOnce(new Map(addresses.map((text, at) => [3 + at, parseListenAddress(text)])));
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

test("HTTP refuses a socket beyond loopback that its config does not allow for", async () => {
  adopt(["tcp://0.0.0.0:25500"]);
  const [statsd, collectd, http] = [{ enabled: false }, { enabled: false }, { listen: "127.0.0.1:25500" }];
  const gateway = createGateway({ statsd, collectd, http, dataDir: scratchFolder(), log: { level: "error" } });
  await expect(gateway.start()).rejects.toThrow("the socket that was passed, 0.0.0.0:25500, is beyond loopback");
});

async function hold(context, type = "udp4", host = "127.0.0.1") {
  need(context, process.platform === "linux", "Linux");
  const socket = createSocket(type);
  onTestFinished(() => void socket.close());
  if (!(await once(socket.bind(0, host), "listening").catch(() => false))) context.skip(`${host} is missing`);
  valveOf(socket).recvStop();
  return { socket, descriptor: valveOf(socket).fd, address: { scheme: "udp", host, port: socket.address().port } };
}

test("an IPv6 socket's address is found, and a closed descriptor has none", async (context) => {
  const { descriptor, address } = await hold(context, "udp6", "::1");
  expect([...boundAddresses([descriptor, 999])]).toEqual([[descriptor, address]]);
});

test("the thread reads a socket that is shut down, and does not spin", async (context) => {
  const addon = loadAddon();
  need(context, typeof addon !== "string", "the native reader");
  needPrograms(context, "python3");
  const passed = await hold(context);
  // Linux shuts an unconnected socket down, and then complains.
  const shutDown = "import ctypes; ctypes.CDLL(None).shutdown(3, 2)";
  execFileSync("python3", ["-c", shutDown], { stdio: ["ignore", "ignore", "inherit", passed.descriptor] });
  const receive = vi.fn();
  const listener = await openListener(passed.address, addon, { passed, readers: 1, receive });
  onTestFinished(() => listener.close(0));
  await sendUdp(passed.address.port, ["a"]);
  await expect.poll(() => receive.mock.calls.length).toBe(1);
  // A thread that spins never gives the processor up by itself.
  const threads = readdirSync("/proc/self/task").map((id) => `/proc/self/task/${id}/status`);
  const reader = threads.find((file) => readFileSync(file, "latin1").startsWith("Name:\treader"));
  const sleeps = () => Number(/^voluntary_ctxt_switches:\t(\d+)/m.exec(readFileSync(reader, "latin1"))[1]);
  await expect.poll(sleeps).toBeGreaterThan(20);
});
