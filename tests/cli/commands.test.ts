import { expect, test } from "vitest";
import { parse } from "yaml";
import { startGateway, statsgate } from "../support/processes.js";
import { scratchFile } from "../support/scratch.js";

const run = (args, env = {}) => statsgate(args, { env: { ...process.env, ...env } }).exited;

test("flags beat variables, which beat files, and secrets are masked", async () => {
  const file = scratchFile(
    "c.yaml",
    `flushInterval: 1s
http: {token: hunter2}
statsd: {listen: ["udp://127.0.0.1:1", "tcp://127.0.0.1:1", "unix:///s"]}
sinks: {graphite: {servers: ["carbon:4"]}}`,
  );
  const { stdout, stderr } = await run(
    [
      "config",
      file,
      "--statsd-port=3",
      "--statsd-ip",
      "::1",
      "--log-level=WARNING",
      "--collectd-types=/a",
      "--collectd-types=/b",
      "--disable-metricsd",
    ],
    {
      STATSGATE_STATSD_PORT: "2",
      STATSGATE_GRAPHITE_PORT: "5",
      STATSGATE_DISABLE_COLLECTD: "yes",
      STATSGATE_DEBUG: "false",
      STATSGATE_HTTP_PROT: "1",
      STATSGATE_PORT: "tcp://127.0.0.1:1",
      STATE_DIRECTORY: "/state",
    },
  );
  expect(parse(stdout)).toMatchObject({
    flushInterval: "1s",
    dataDir: "/state",
    debug: false,
    log: { level: "warn" },
    statsd: { listen: ["udp://[::1]:3", "tcp://[::1]:3", "unix:///s"] },
    collectd: { enabled: false, types: ["/a", "/b"] },
    sinks: { graphite: { servers: ["carbon:5"] } },
  });
  expect(stdout).not.toContain("hunter2");
  expect(stderr).toBe("STATSGATE_HTTP_PROT is not a setting and is ignored; did you mean STATSGATE_HTTP_PORT?\n");
});

test("check reads the files that a config names", async () => {
  expect(await run(["check"])).toEqual({ status: 0, stdout: "The configuration is valid.\n", stderr: "" });
  const types = scratchFile("my.db", "good value:GAUGE:0:U\nbad value:GAGE:0:U\n");
  expect(await run(["check", "--collectd-types", types])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`${types}:2: `),
  });
});

test.each([
  [["check", "--statsd-port", "70000"], {}, "Expected a port"],
  [["check", "--graphite-ip", "carbon:2003"], {}, "without a port"],
  [["check", "--flush-interval", "soon"], {}, "expected a duration"],
  [["check", "--statsd-prot", "1"], {}, "Did you mean --statsd-port?"],
  [["check"], { STATSGATE_HTTP_PORT: "web" }, "STATSGATE_HTTP_PORT=web: Expected a port"],
  [["chekc"], {}, "did you mean check?"],
  [["missing.yaml"], {}, "missing.yaml: no such file"],
])("%j %j fails with a message and no stack", async (args, env, message) => {
  const { status, stderr } = await run(args, env);
  expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toContain("    at ");
});

test("--full-trace adds the stack", async () => {
  expect((await run(["missing.yaml", "--full-trace"])).stderr).toContain("    at ");
});

test("a taken port names the listener and its flag", async () => {
  const first = await startGateway({ debug: true });
  for (const [name, port] of [
    ["collectd", first.port("collectd")],
    ["http", new URL(first.url).port],
  ]) {
    await expect(startGateway({ debug: true }, { args: [`--${name}-port`, port] })).rejects.toThrow(
      new RegExp(`the ${name} listener on \\S+:${port}: the address is already in use. Change it with --${name}-port`),
    );
  }
});
