import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { expect, test } from "vitest";
import { evaluateConfig } from "../../src/config/etsy/evaluate.js";
import { loadConfig } from "../../src/config/load.js";
import { SAVED_AS } from "../support/encodings.js";
import { projectFile } from "../support/processes.js";
import { scratchFile } from "../support/scratch.js";

function load(text, name = "config.js") {
  const warnings = [];
  const config = loadConfig([scratchFile(name, text)], {}, warnings);
  return { ...config, warnings: warnings.map((warning) => warning.replace(/^.*?config\.js:/, "")) };
}

const EXAMPLE = readFileSync(projectFile("node_modules/statsd/exampleConfig.js"), "utf8");

test("Etsy's example config gives Etsy's defaults", () => {
  expect(load(EXAMPLE)).toMatchObject({
    warnings: [],
    flushInterval: "10s",
    statsd: { listen: ["udp://0.0.0.0:8125"], cleaning: "etsy", expireAfter: { counters: "never", gauges: "never" } },
    collectd: { enabled: false },
    admin: { enabled: true, listen: "127.0.0.1:8126" },
    sinks: { graphite: { servers: ["graphite.example.com:2003"] } },
  });
  expect(load("{}").sinks).toEqual({});
});

test("the title is Etsy's, and values are not packed", () => {
  const titles = ["{}", "{ title: 'mine' }", "{ title: false }", "{ title: true }"].map(
    (text) => load(text).process.title,
  );
  expect(titles).toEqual(["statsd", "mine", null, "statsd"]);
  expect(load("{}").statsd.packedValues).toBe(false);
});

test("every key that the example describes is known", () => {
  const keys = [...EXAMPLE.matchAll(/^ {2}(\w+):/gm)].map(([, key]) => `${key}: undefined`);
  expect(keys.length).toBeGreaterThan(25);
  expect(load(`{${keys}}`).warnings).toEqual([]);
});

test.each([
  ...SAVED_AS.filter(([how]) => !how.includes("Latin-1")),
  ["Latin-1 comments", (text) => Buffer.from(`// caf\xe9\n/*\n\xe9 */${text}`, "latin1")],
])("a file with %s reads like a clean one, whatever its name", (_how, save) => {
  for (const name of ["config.js", "statsd.conf"]) expect(load(save(EXAMPLE), name)).toEqual(load(EXAMPLE));
});

test("the content tells Etsy's and Bucky's files from ours", () => {
  expect(load('{ "graphiteHost": "a", "flushInterval": 5000 }', "config.json").flushInterval).toBe("5s");
  expect(load('{ "flushInterval": 5 }', "config.json").admin.enabled).toBe(false);
  expect(load("# ours\nflushInterval: 5s", "statsgate.conf").flushInterval).toBe("5s");
  expect(load("# theirs\nstatsd_port = 9125", "bucky.conf").statsd.listen[0]).toMatch(/:9125$/);
});

test("servers, pickle and the repeater", () => {
  const { statsd, sinks, admin } = load(`({
    servers: [{ address_ipv6: true }, { server: "./servers/tcp", port: "9000", address: "10.0.0.1" },
      { server: "./servers/tcp", socket: "/run/s.sock", socket_mod: 0660 }],
    backends: ["./backends/graphite.js", "/opt/statsd/backends/repeater"], graphiteHost: "::1", graphiteProtocol: "pickle",
    repeater: [{ host: "observer", port: 8125 }], mgmt_address: "0.0.0.0", healthStatus: "down" });`);
  expect(statsd.listen).toEqual(["udp://[::]:8125", "tcp://10.0.0.1:9000", "unix:///run/s.sock?mode=660"]);
  expect(sinks).toMatchObject({
    graphite: { servers: ["[::1]:2004"], protocol: "pickle" },
    repeater: { servers: ["udp://observer:8125"] },
  });
  expect(admin).toEqual({ enabled: true, listen: "0.0.0.0:8126", health: "down" });
});

test.each([
  ["{ a: parseInt(process.env.PORT, 10) || 1 }", 9125],
  ["{ a: parseInt(process.env['NONE']) || 1 }", 1],
  ["module.exports = { a: process.env.PORT === '9125' ? `p${1 + 1}` : null };", "p2"],
  ["{ a: 'h.' + require('os').hostname().replace(/\\./g, '_') }", `h.${hostname().replaceAll(".", "_")}`],
  ["{ a: (process.env.NONE || '90,99').split(',').map(Number) }", [90, 99]],
  ["(function () { 'use strict'; var env = process.env; return { a: JSON.parse(env.NONE || '[1]') }; })()", [1]],
  ["{ a: ''.constructor }", undefined],
  ["(function () { var c = {}; c.a = 1; if ('PORT' in process.env) c['a'] += 2; return c; })()", 3],
  ["(() => { const c = { a: [] }; if ('NONE' in c) return 1; else { c.a.push('x'); } return c; })()", ["x"]],
  ["(function () { if (false) { var a = 1; } let b = 2; { let b = 3; } return { a: [a, b] }; })()", [undefined, 2]],
  ["(function () { return { a: env('PORT') }; function env(name) { return +process.env[name]; } })()", 9125],
  ["{ a: ['PORT', 'NONE'].filter((name) => process.env.hasOwnProperty(name)) }", ["PORT"]],
  ["(function () { var c = {}; c.__proto__ = { a: 1 }; return c; })()", undefined],
])("%s", (text, expected) => {
  expect(evaluateConfig("c.js", text, { PORT: "9125" }).value.a).toEqual(expected);
});

test.each([
  ["{\n port: 1\n debug: true }", ":3: Unexpected token"],
  ["{\n port: require('fs').readFileSync('x') }", ':2: require("fs") is not supported'],
  ["{\n port: process.exit(1) }", ":2: process.exit is not supported"],
  ["{\n port: eval('1') }", ":2: eval is not known"],
  ["{\n port: ''.constructor('1') }", ":2: .constructor() is not supported"],
  ["(function () {\n while (true) {} })()", ":2: this while statement is not supported"],
  ["{ port: 1 };\nmore()", ":2: nothing may follow"],
  ["(function () { var c = {};\n c.port = 'high'; return c; })()", ":2: port: expected a number"],
  ["(function () {\n process.env.A = 1; })()", ":2: cannot set A"],
  ["(function () { var a = [];\n a[1e9] = 1; })()", ":2: a value has a length of at most"],
  [
    "(function () {\n function f(a, n) { return n ? f([a, a], n - 1) : a; } return f([], 60); })()",
    ":2: a value has a",
  ],
  ["(function () {\n function f() { return f(); } return f(); })()", ":2: there are over 200 calls"],
  ["[]", ":1: expected an object"],
  ["{\n port: 'high' }", ":2: port: expected a number"],
  ["{ repeater: [\n{ host: 'a', port: 88125 }] }", ":2: repeater[0].port: must be at most 65535"],
  ["{ histogram: [\n{ metric: '',\n bins: [2, 1] }] }", ":3: statsd.timers[0].bins: each limit"],
  ["{ graphite: {\n globalSuffix: 'a b' } }", ":2: names.postfix: expected letters"],
])("%j is refused with its line", (text, message) => {
  expect(() => load(text)).toThrow(`config.js${message}`);
});

test("what has no effect is named with its line", () => {
  const { warnings } = load(`{ backends: ["statsd-datadog-backend"],
    datadogApiKey: "k",
    flushIntreval: 1,
    globalPrefix: "p",
    graphiteHost: "a",
    keyFlush: { interval: 1 }, dumpMessages: false }`);
  expect(warnings).toEqual([
    expect.stringMatching(/^1: backends\[0\]: statsd-datadog-backend is a third-party backend/),
    "2: datadogApiKey: unknown key, which has no effect",
    "3: flushIntreval: unknown key, which has no effect; did you mean flushInterval?",
    "4: globalPrefix: unknown key, which has no effect; did you mean graphite.globalPrefix?",
    "5: graphiteHost: has no effect without ./backends/graphite in backends",
    expect.stringMatching(/^6: keyFlush: has no effect/),
  ]);
});
