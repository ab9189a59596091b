import { dirname } from "node:path";
import { expect, test } from "vitest";
import { readBuckyFile } from "../../../src/config/bucky/read.js";
import { checkConfig } from "../../../src/config/check.js";
import { compilePattern } from "../../../src/naming/pattern.js";
import { SAVED_AS } from "../../support/encodings.js";
import { scratchFile } from "../../support/scratch.js";

function read(content) {
  const file = readBuckyFile(scratchFile("bucky.conf", content));
  const config = checkConfig(file.settings, (path) => `bucky.conf:${file.locate(path).line}`);
  return { ...config, folder: dirname(file.name), warnings: file.warnings.map((text) => text.slice(file.name.length)) };
}

test.for(["None", "False", "0", "''"])("uid, gid and nice are left alone with %s", (value) => {
  const { process } = read(["uid", "gid", "nice"].map((name) => `${name} = ${value}`).join("\n"));
  expect(process).toMatchObject({ uid: null, gid: null, nice: 0 });
});

test("an empty file gives the defaults of Bucky 2.3.0, and waits for Carbon", () => {
  expect(read("")).toMatchObject({
    warnings: [],
    metricsd: { enabled: true, listen: ["udp://127.0.0.1:23632"] },
    names: { stripDuplicates: "all", prefix: null },
    statsd: {
      timerStats: ["count", "count_ps", "lower", "upper", "mean", "upper_percent"],
      timerMath: "bucky2",
      expireAfter: { timers: "never", gauges: "never" },
    },
    sinks: { graphite: { servers: ["127.0.0.1:2003"], reconnect: { delay: 1, maxDelay: 60, maxAttempts: -1 } } },
  });
});

test("the documented settings are mapped", () => {
  const config = read(`"""Our config."""
debug = True; log_level = "WARNING"; full_trace = False
statsd_ip = collectd_ip = ""
metricsd_ip = "::1"; metricsd_port = 1; collectd_port = 2; statsd_port = 3L
metricsd_enabled = collectd_enabled = statsd_enabled = 0
metricsd_default_interval = 2.5
metricsd_handlers = [(r"(?i)(?P<x>a)\\w|b", 1, 7), ("c", 60)]
collectd_types = ("my.db",)
collectd_converters = {"memory": "mem.{type_instance}", "irq": None, "df": {"module": "./df.js"}}
statsd_flush_time = 60.0
graphite_ip = "carbon"; graphite_port = 2004
graphite_max_reconnects = -1; graphite_reconnect_delay = 0
graphite_pickle_enabled = True; graphite_pickle_buffer_size = 0100
name_prefix = "a.b"; name_postfix = "z"; name_replace_char = "-"
name_strip_duplicates = False; name_host_trim = ["example.com"]
`);
  expect(config).toMatchObject({
    ...{ warnings: [], debug: true, log: { level: "warn" }, flushInterval: 60 },
    statsd: { enabled: false, listen: ["udp://0.0.0.0:3"] },
    metricsd: {
      enabled: false,
      listen: ["udp://[::1]:1"],
      interval: 2.5,
      intervals: [{ priority: 7 }, { interval: 60 }],
    },
    collectd: {
      ...{ enabled: false, listen: ["udp://0.0.0.0:2"], types: [`${config.folder}/my.db`] },
      converters: { memory: "mem.{type_instance}", irq: null, df: { module: `${config.folder}/df.js` } },
    },
    names: { prefix: "a-b", postfix: "z", replaceChar: "-", stripDuplicates: "none", hostTrim: ["example.com"] },
    sinks: {
      graphite: { servers: ["carbon:2004"], protocol: "pickle", batchSize: 64, reconnect: { maxAttempts: -1 } },
    },
  });
  const pattern = compilePattern(config.metricsd.intervals[0].match);
  expect(["Aé.x", "b.x", "x.b"].map((path) => pattern.test(path))).toEqual([true, true, false]);
});

test("the other settings are mapped, and the master's bring its timers", () => {
  const config = read(`statsd_legacy_namespace = False; statsd_global_prefix = "s"; statsd_prefix_counter = None
statsd_delete_idlestats = True; statsd_delete_timers = False
statsd_percentile_thresholds = [50, 99]
statsd_timer_sum = statsd_timer_sum_squares = statsd_timer_std = statsd_timer_count = False
collectd_security_level = "Sign"; collectd_auth_file = "/auth"; directory = "/state"
name_prefix = "p"; name_prefix_parts = ["a.b", "c"]; name_postfix = "z"; name_postfix_parts = ["y"]
`);
  expect(config).toMatchObject({
    dataDir: "/state",
    statsd: {
      namespace: { legacy: false, globalPrefix: "s", prefixCounter: "", prefixStats: "" },
      timerMath: "bucky",
      expireAfter: { counters: 0, timers: "never", sets: 0, gauges: "never" },
      repeatGauges: false,
      percentiles: [50, 99],
      timerStats: ["count_ps", "lower", "upper", "upper_percent", "mean", "mean_percent", "median"],
    },
    collectd: { securityLevel: "sign", authFile: "/auth" },
    names: { prefix: "p.a_b.c", postfix: "y.z" },
    sinks: { graphite: { reconnect: { delay: 1, maxDelay: 60, maxAttempts: -1 } } },
  });
  expect(read("graphite_enabled = False").sinks).toEqual({});
});

test.for([
  ...["uid = 'bucky'", "nice = 5", "directory = '/d'", "sentry_enabled = False", "collectd_workers = 2"],
  ...["statsd_prefix_set = 's'", "processor = None", "name_prefix_parts = ['a']", "graphite_backoff_max = 9"],
])("%s is in a release, and keeps its timers", (line) => expect(read(line).statsd.timerMath).toBe("bucky2"));

test.for(["graphite_enabled = True", "max_sample_queue = 0", "statsd_metadata = {}", "influxdb_enabled = False"])(
  "%s is only in the master, and brings its timers",
  (line) => expect(read(line).statsd.timerMath).toBe("bucky"),
);

test("only a limit of the file's own ends the gateway, and is warned of", () => {
  expect(read("graphite_max_reconnects = 3")).toMatchObject({
    sinks: { graphite: { reconnect: { maxAttempts: 3 } } },
    warnings: [expect.stringContaining("exits after 3 failed reconnects")],
  });
  expect(read("nice = 5; uid = 'bucky'; gid = 7").process).toEqual({ title: "bucky", nice: 5, uid: "bucky", gid: 7 });
});

test("Bucky's defaults and its helper function change nothing", () => {
  const copied = read(`uid = gid = nice = None; process_join_timeout = 2; sentry_log_level = "WARNING"
graphite_max_reconnects = 60; graphite_backoff_factor = 1.5; collectd_use_entry_points = True

def ensure_value(name, fallback):
    if name:
        return fallback
`);
  expect(copied).toEqual({ ...read(""), folder: copied.folder });
  expect(() => read("def processor(*sample):\n  return None")).toThrow(/:1: def processor is code/);
  expect(() => read("ensure_value('debug', True)")).toThrow(/:1: this is code/);
});

test("a setting without effect is named with its line", () => {
  const { warnings } = read(`collectd_workers = 4\ngid = None\nstatsd_prot = 1\nsentry_enabled = True
graphite_backoff_factor = 3\nstatsd_percentile_thresholds = [99.9]\nconstructor = 1`);
  expect(warnings).toEqual(
    [
      /^:1: collectd_workers has no effect/,
      /^:3: .*did you mean statsd_port/,
      /^:4: sentry/,
      /^:5: .*doubles/,
      /^:6: .*upper_99_9/,
      /^:7: /,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test("a converter class and its use are each named once", () => {
  const source = `import os
class Memory(object):
    PRIORITY = 0
    def __call__(self, sample):
        return ["memory", sample["type_instance"]]
collectd_converters = {
    "memory": Memory()}
`;
  expect(() => read(source)).toThrow(
    /^.*:1: an import.*\n.*:2: class Memory .*template.*module.*\n.*:7: from Memory .*template.*$/,
  );
});

test.for([
  ["statsd_port = 8000 + 125", /:2: from \+ on/],
  ["statsd_ip = os.environ['IP']", /:2: from os on/],
  ["statsd_ip = 127.0.0.1", /:2: .*goes in quotes/],
  ["name_prefix = f'{x}'", /:2: an f-string/],
  ["name_prefix = 'a", /:2: this string has no closing '/],
  ["name_prefix = “a”", /:2: “ is a curly quote/],
  ["name_prefix =", /:2: a value is missing/],
  ["name_host_trim += ['a']", /:2: this is code/],
  ["name_host_trim = [\n'a'", /:2: this \[ is never closed/],
  ["name_host_trim = ('a')", /:2: name_host_trim: expected a list/],
  ["if True:\n  debug = True", /:2: a block that starts with if[^\n]*$/],
  ["debug = true", /:2: Python writes true as True/],
  ["statsd_port = 70000", /:2: statsd_port: expected a port/],
  ["statsd_flush_time = 0", /:2: flushInterval: must be at least/],
  ["name_prefix = 'a b'", /:2: names.prefix: expected letters/],
  ["metricsd_handlers = [('(', 1, 1)]", /:2: metricsd_handlers: cannot use \(/],
  ["collectd_converters = {'cpu': '{nope}'}", /:2: collectd.converters.cpu: .*no field/],
  [`x = ${"[".repeat(9999)}${"]".repeat(9999)}`, /:2: brackets are nested/],
])("refuses mistake %# with its line", ([source, message]) => {
  expect(() => read(`# first\n${source}\n`)).toThrow(message);
});

test.for(SAVED_AS)("reads a file saved with %s", ([, save]) => {
  const config = read(save("# ours\nname_host_trim = [\n\t'a',\n]\nstatsd_flush_time = 5\n"));
  expect(config).toMatchObject({ names: { hostTrim: ["a"] }, flushInterval: 5 });
});

test("a coding line names the code page", () => {
  const source = "#!/usr/bin/python\r\n# -*- coding: latin-1 -*-\r\nname_prefix = u'café'\r\n";
  for (const encoding of ["latin1", "utf8"]) expect(read(Buffer.from(source, encoding)).names.prefix).toBe("café");
  expect(read(Buffer.from("# coding=cp1251\nname_prefix = '\xff'", "latin1")).names.prefix).toBe("я");
  expect(() => read(Buffer.from("name_prefix = 'café'", "latin1"))).toThrow(/:1: .*legacy code page/);
  expect(() => read(Buffer.from("# coding: nope\n# é", "latin1"))).toThrow(/cannot read the coding nope/);
});
