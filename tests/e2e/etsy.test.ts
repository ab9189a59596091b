import fc from "fast-check";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { startEtsy, startOurs } from "../support/etsy.js";
import { statsgate, waitFor } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, sendStream, sendUdp } from "../support/sockets.js";

const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.join(""));
const name = joined(fc.constantFrom("api.", "db query.", "GET/x(y).", "größe,k=v."), fc.nat(25));
const amount = fc.oneof(
  fc.nat(500),
  fc.noBias(fc.nat(1e6)).map((n) => n / 977),
);
const rate = fc.constantFrom("", "", "|@0.5", "|@0.1", "|@0.37");
const line = fc.oneof(
  joined(name, fc.constantFrom(":", ":-"), amount, fc.constant("|c"), rate),
  { arbitrary: joined(name, fc.constant(":"), amount, fc.constant("|ms"), rate), weight: 4 },
  joined(name, fc.constantFrom(":", ":+", ":-"), amount, fc.constant("|g")),
  joined(name, fc.constantFrom(":u", ":"), fc.nat(9), fc.constant("|s")),
  joined(name, fc.constantFrom(":1|c|#az:a", ":4|g|#az:zé,url:http://x/y", ":2|ms:3|ms", ":x|c", ":-1|ms", "")),
);
const datagram = fc.array(line, { minLength: 1, maxLength: 20 }).map((lines) => lines.join("\n"));

/** These time a daemon's own flush, so only their paths can agree. */
const untimed = (flush) =>
  Object.fromEntries(
    Object.entries(flush).map(([path, value]) => [
      path,
      /graphiteStats|processing_time|timestamp_lag/.test(path) || value,
    ]),
  );

test.each([
  ["the defaults", ""],
  [
    "the new namespace, percentiles and bins",
    `flushInterval: 2 * 1000, percentThreshold: [50, 99.9, -10, 2], graphite: { legacyNamespace: false },
     histogram: [{ metric: "pi.1", bins: [] }, { metric: "api", bins: [0.5, 10, 250, "inf"] }, { metric: "", bins: [99] }]`,
  ],
  [
    "other prefixes, a suffix, and no idle series",
    `deleteIdleStats: true, prefixStats: "own", flushInterval: parseInt(process.env.NOT_SET) || 5000,
     graphite: { legacyNamespace: false, globalPrefix: "all", prefixCounter: "n", prefixTimer: "", prefixGauge: "level",
       prefixSet: "u", globalSuffix: require("os").hostname().split(".")[0].replace(/\\W/g, "_") }`,
  ],
  [
    "chosen statistics, gauges that linger, and no counts",
    `deleteIdleStats: true, deleteSets: false, gaugesMaxTTL: 2, flush_counts: false, percentThreshold: "95",
     calculatedTimerMetrics: ["count", "median", "upper_percent"], histogram: [{ metric: "", bins: [5] }],
     graphite: { globalPrefix: "unused", globalSuffix: "h1" }`,
  ],
  ["names cleaned by the backend", "keyNameSanitize: false, deleteCounters: true, deleteGauges: true"],
])("the same file and traffic give npm's statsd's flush, to the last bit, with %s", async (_what, keys) => {
  const etsy = await startEtsy(keys);
  const ours = await startOurs(loadConfig([etsy.configFile]));
  for (const [window, count] of [400, 10, 0, 60].entries()) {
    const datagrams = fc.sample(datagram, { numRuns: count, seed: window, unbiased: true });
    expect(untimed(await ours.window(datagrams))).toEqual(untimed(await etsy.window(datagrams)));
  }
});

test("the admin port answers as npm's statsd's does", async () => {
  const etsy = await startEtsy();
  const ours = await startOurs(loadConfig([etsy.configFile]));
  const many = Array.from({ length: 130 }, (_, n) => `a.n${n}:${n}|c\nt.long:${n}|ms`).join("\n");
  const datagrams = [many, "ab:1|c\nt.x:3|ms\nt.x:1.5|ms\ng:4|g\nh.i:-2|g\nbad:x|c"];
  await etsy.send(datagrams);
  ours.send(...datagrams);
  const commands = `help,nonsense,health,health DOWN,health,health up,counters,timers,gauges,delcounters a.* no.* a,
    deltimers t.long,delgauges g g h.*,counters,timers,gauges,quit`.split(/,\s*/);
  for (const command of commands) expect(await ours.ask(command), command).toBe(await etsy.ask(command));
  const shape = async (daemon) => (await daemon.ask("stats")).replace(/(?<!bad_lines_seen): \d+/g, "");
  expect(await shape(ours)).toBe(await shape(etsy));

  const again = ["a.n7:2|c\ng:+1|g\nt.long:9|ms"];
  expect(untimed(await ours.window(again))).toEqual(untimed(await etsy.window(again)));
});

test("the bin runs on an Etsy config, under its flags, and `health down` fails /ready", async () => {
  const [carbon, repeated, port, adminPort, httpPort] = await Promise.all([
    lineServer(),
    lineServer(),
    freePort(),
    freePort(),
    freePort(),
  ]);
  const file = scratchFile(
    "config.js",
    `{ address: "127.0.0.1", port: ${port}, mgmt_port: ${adminPort}, graphiteHost: "127.0.0.1", graphitePort: ${carbon.port},
       backends: ["./backends/graphite", "./backends/console", "./backends/repeater", "statsd-librato-backend"],
       repeater: [{ host: "127.0.0.1", port: ${repeated.port} }], repeaterProtocol: "tcp", flushInterval: 3600000 }`,
  );
  const { output } = statsgate([
    file,
    "--flush-interval",
    "1s",
    "--http-port",
    httpPort,
    "--data-dir",
    scratchFolder(),
  ]);
  await waitFor(() => output.stderr.includes('"Ready"'));
  expect(output.stderr).toContain("config.js:2: backends[3]: statsd-librato-backend is a third-party backend");

  await sendUdp(port, ["größe:3|g"]);
  await waitFor(() => carbon.values("stats.gauges.gre").includes(3) && output.stdout.includes("stats.gauges.gre 3"));
  await waitFor(() => repeated.lines().includes("größe:3|g"));
  const ready = async () => (await fetch(`http://127.0.0.1:${httpPort}/ready`)).status;
  expect([await sendStream(adminPort, "health down\n"), await ready()]).toEqual(["health: down\n", 503]);
  expect([await sendStream(adminPort, "health up\n"), await ready()]).toEqual(["health: up\n", 200]);

  const printed = await statsgate(["config", file]).exited;
  expect(printed.stderr).toContain("third-party backend");
  expect(loadConfig([scratchFile("printed.yaml", printed.stdout)])).toEqual(loadConfig([file]));
});
