import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { choose } from "../../src/store/policy.js";
import { SAVED_AS } from "../support/encodings.js";
import { projectFile } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";
import { needPython, policyFor, python } from "./harness.js";

const methodOf = (policy, path) => choose(policy.downsampling, path).method;
const stepsOf = (policy, path) => choose(policy.retentions, path).map(({ step, points }) => [step, points]);

const STATISTICS = {
  sum: ["count", "count_90", "sum", "sum_99_9", "sum_squares", "sum_squares_top10", "histogram.bin_inf"],
  min: ["lower", "lower_top10"],
  max: ["upper", "upper_90"],
  average: ["count_ps", "mean", "mean_90", "median", "std"],
};

test("by default counts are summed, lower is the least and upper the most, as in the shipped Graphite files", () => {
  const shipped = policyFor({
    schemasFile: projectFile("conf/graphite/storage-schemas.conf"),
    aggregationFile: projectFile("conf/graphite/storage-aggregation.conf"),
  });
  const paths = Object.entries(STATISTICS).flatMap(([method, all]) =>
    all.map((one) => [`stats.timers.a.b.${one}`, method]),
  );
  paths.push(
    ["stats_counts.a.upper", "sum"],
    ["stats.a", "average"],
    ["stats.gauges.a.count", "average"],
    ["stats.sets.a.count", "average"],
  );
  for (const policy of [policyFor(), shipped]) {
    for (const tags of ["", ";k=a.upper"])
      expect(paths.map(([path]) => [path, methodOf(policy, path + tags)])).toEqual(paths);
    expect(stepsOf(policy, "a")).toEqual([
      [10, 17_280],
      [60, 20_160],
      [600, 52_560],
    ]);
  }
});

test("the defaults follow the flush interval, the prefix, the postfix and the namespace", () => {
  const config = checkConfig({
    flushInterval: "45s",
    names: { prefix: "eu.prod", postfix: "gw.one" },
    statsd: { namespace: { legacy: false, globalPrefix: "m", prefixTimer: "t", prefixCounter: "c" } },
  });
  const policy = policyFor({}, config);
  const methods = ["c.a.count", "c.a.rate", "t.a.lower", "t.a.upper_90", "sets.a.count"].map((middle) =>
    methodOf(policy, `eu.prod.m.${middle}.gw.one;k=v`),
  );
  expect(methods).toEqual(["sum", "average", "min", "max", "average"]);
  expect(stepsOf(policy, "a").map(([step]) => step)).toEqual([45, 90, 630]);
});

const SCHEMAS = String.raw`# A comment
[DEFAULT]
fine = 5s

[tagged]
Pattern: ;env=prod(;|$)
RETENTIONS = 1m:1w,
    %(fine)s:1h
; another
[python]
	pattern = (?i)\Aapi\.(?P<part>\w+)\.(?P=part)\-100%%\Z
	retentions = 60:1440
[rest]
pattern = ^(?!free)
retentions = 15s:7d
`;
const AGGREGATION = "[a]\npattern = \\.min$\naggregationMethod = absmin\n[b]\npattern = .\nxFilesFactor = .25\n";
const PATHS = ["a.min", "a;env=prod", "a;env=prods", "API.é.é-100%", "api.a.b-100%"];

test("Graphite's files choose as Carbon does", (context) => {
  needPython(context, "carbon");
  const folder = scratchFolder({ "storage-schemas.conf": SCHEMAS, "storage-aggregation.conf": AGGREGATION });
  const script = `from carbon.conf import settings
settings["CONF_DIR"] = given["folder"]
from carbon import log, storage
log.err = lambda *words: None
schemas, methods = storage.loadStorageSchemas(), storage.loadAggregationSchemas()
first = lambda rules, path: next(rule for rule in rules if rule.matches(path)).archives
result = [[sorted(each.getTuple() for each in first(schemas, path)), *first(methods, path)] for path in given["paths"]]`;
  const policy = policyFor({
    schemasFile: `${folder}/storage-schemas.conf`,
    aggregationFile: `${folder}/storage-aggregation.conf`,
  });
  expect(
    PATHS.map((path) => [
      stepsOf(policy, path),
      choose(policy.downsampling, path).xFilesFactor,
      methodOf(policy, path),
    ]),
  ).toEqual(
    python(script, { folder, paths: PATHS }).map(([steps, share, method]) => [
      steps,
      share ?? 0.5,
      method ?? "average",
    ]),
  );
});

test("the config's entries come first, then the file's, then the defaults", () => {
  const policy = policyFor({
    retentions: [{ match: "a.*", keep: "1s:1h" }],
    schemasFile: scratchFile("s.conf", SCHEMAS),
    downsampling: [{ match: "/mine$/", method: "last" }],
  });
  expect(["a.b;env=prod", "b;env=prod", "free"].map((path) => stepsOf(policy, path)[0][0])).toEqual([1, 5, 10]);
  expect(["stats_counts.mine;k=v", "stats_counts.other"].map((path) => methodOf(policy, path))).toEqual([
    "last",
    "sum",
  ]);
});

test.for(SAVED_AS)("reads a file saved with %s", ([, save]) => {
  const read = (content) => policyFor({ schemasFile: scratchFile("s.conf", content) });
  expect(read(save(SCHEMAS))).toEqual(read(SCHEMAS));
});

test.for([
  ["schemasFile", "pattern = a", ":1: pattern stands before the first [section]"],
  ["schemasFile", "[a]\npattern = (\nretentions = 1s:1h", ":2: pattern: cannot use ( as a regular expression"],
  ["schemasFile", "[a]\npattern = a\nretentions = 1s:1mo", ":3: retentions: mo is no unit"],
  ["schemasFile", "[a]\npattern = a\nretentions = 1s:1h # fine", "a comment needs a line of its own"],
  ["schemasFile", "[a]\n[a]", ":2: [a] is already on line 1"],
  ["schemasFile", "[a]\npattern = a\nPattern = b", ":3: Pattern is already set on line 2"],
  ["schemasFile", "[a]\npattern = 5%", ":2: write a percent sign as %%"],
  ["schemasFile", "[a]\npattern = %(pattern)s", ":2: %(pattern)s refers to itself"],
  ["aggregationFile", "[a]\npattern = a\nxFilesFactor = 1.5", ":3: xFilesFactor: expected a number from 0 to 1"],
  ["aggregationFile", "[a]\npattern = a\naggregationMethod = avg", ":3: aggregationMethod: expected one of average"],
])("%s with %j is a mistake", ([key, text, message]) => {
  expect(() => policyFor({ [key]: scratchFile("x.conf", text) })).toThrow(message.replace(/^:/, "x.conf:"));
});

const KEEP = "retentions = 1s:1h";
/** Each with the warning that it gets. */
const ODD_SECTIONS = {
  schemasFile: [
    ["[a]\npattern = a", ":1: [a] is skipped: it has no retentions"],
    [`[a]\n${KEEP}`, ":1: [a] is skipped: it has no pattern"],
    [`[a]\npattern =\n${KEEP}`, ":2: [a] is skipped: pattern: it is empty"],
    ["[a]\npattern = (", ":1: [a] is skipped: it has no retentions"],
    [`[a]\npattern = a\n  ${KEEP}`, ":1: [a] is skipped: it has no retentions, since a line that is indented"],
    ["[a]\npattern = a\nretentions = 10s:1h,15s:1d", ":3: [a] is skipped: retentions: 10s:1h and 15s:1d do not go"],
    ["[a]\npattern = a\nretentions = 1m:1d,1h:1d", ":3: [a] is skipped: retentions: 1m:1d and 1h:1d do not go"],
    [`[a] # all\npattern = a|5%\n${KEEP}`, ":1: [a] is skipped: its name must stand alone"],
    [`[a]\npattern = 'a'\n${KEEP}`, ":2: the pattern of [a] may never match: the quotes"],
    [`[a]\npattern = ^a|^b # both\n${KEEP}`, ":2: the pattern of [a] may never match: no path holds a space"],
    [`[a]\npattern = ^a|\n  ^b\n${KEEP}`, ":2: the pattern of [a] may never match: the next line"],
    [`[a]\npattern = (?x) ^a # one\n  | ^b\n${KEEP}`],
    [`[DEFAULT]\n${KEEP}\n[a]\npattern = a\n[DEFAULT]`],
    [`[a]\npattern = a\n${KEEP}\n[b = c`, ":4: [b is no setting"],
  ],
  aggregationFile: [
    ["[a]\npattern = a\nxFilesFactor = 0,5", ":3: [a] is skipped: xFilesFactor: expected a number"],
    ["[a]\npattern = (\naggregationMethod = avg\nxFilesFactor = 0 # any", "a comment needs a line of its own"],
    ["[a]\npattern = a\nxFilesFactor = 0x1", ":3: [a] is skipped"],
    ["[a]\naggregationMethod = sum", ":1: [a] is skipped: it has no pattern"],
    ["[a]\npattern = a\nxFilesFactor = 2_5e-2"],
    ["[DEFAULT]\npattern = a"],
  ],
};

test("odd files that Carbon runs on choose as in Carbon, and a warning names what is skipped", (context) => {
  needPython(context, "carbon");
  const rest = { schemasFile: "retentions = 5s:1d", aggregationFile: "aggregationMethod = last" };
  const cases = Object.entries(ODD_SECTIONS).flatMap(([key, all]) =>
    all.map(([text, warning]) => [key, scratchFile("x.conf", `${text}\n[rest]\npattern = .\n${rest[key]}\n`), warning]),
  );
  const script = `from carbon.conf import settings
settings["CONF_DIR"] = settings["LOCAL_DATA_DIR"] = ""
from carbon import database, log, state, storage
log.err = log.msg = lambda *words: None
state.database = database.WhisperDatabase(settings)
def chosen(key, file):
  storage.STORAGE_SCHEMAS_CONFIG = storage.STORAGE_AGGREGATION_CONFIG = file
  rules = storage.loadStorageSchemas() if key == "schemasFile" else storage.loadAggregationSchemas()
  found = [next(rule for rule in rules if rule.matches(path)).archives for path in "abc"]
  if key == "schemasFile": return [[each.getTuple() for each in archives] for archives in found]
  return [{"xFilesFactor": 0.5 if share is None else share, "method": method or "average"} for share, method in found]
result = [chosen(key, file) for key, file, _ in given]`;
  const inCarbon = python(script, cases);
  for (const [index, [key, file, warning]] of cases.entries()) {
    const { log, warnings } = recordingTelemetry();
    const policy = policyFor({ [key]: file }, checkConfig({}), log);
    const chosen = [..."abc"].map((path) =>
      key === "schemasFile" ? stepsOf(policy, path) : choose(policy.downsampling, path),
    );
    const expected = [inCarbon[index], warning ? [expect.stringContaining(warning)] : []];
    expect([chosen, warnings()], readFileSync(file, "utf8")).toEqual(expected);
  }
});

test.for([
  ["a", "10s:5s", "holds no point"],
  ["a", "1s:100y", "more than 4 GiB"],
  ["\\N{DIGIT ONE}", "1s:1h", "write the character itself"],
])("a section for %s with %s, which Carbon loads, is skipped", ([pattern, retentions, message]) => {
  const { log, warnings } = recordingTelemetry();
  const schemasFile = scratchFile("x.conf", `[a]\npattern = ${pattern}\nretentions = ${retentions}`);
  expect(policyFor({ schemasFile }, checkConfig({}), log).retentions.rules).toEqual([]);
  expect(warnings()).toEqual([expect.stringMatching(`\\[a\\] is skipped: .*${message}`)]);
});

test("warns of a key that Carbon would ignore", () => {
  const { log, warnings } = recordingTelemetry();
  const text = readFileSync(projectFile("conf/graphite/storage-aggregation.conf"), "utf8").replace("xFiles", "xFile");
  policyFor({ aggregationFile: scratchFile("x.conf", text) }, checkConfig({}), log);
  expect(warnings()).toEqual([expect.stringMatching(/x\.conf:6: xfilefactor .* did you mean xFilesFactor\?/)]);
});

test.for([
  [{ a: { type: "whisper" }, b: { type: "whisper" } }, "sinks.b.type: there is one store"],
  [
    { a: { type: "whisper", retentions: [{ match: "a", keep: "1m" }] } },
    "sinks.a.retentions[0].keep: expected STEP:LENGTH",
  ],
  [
    { a: { type: "whisper", sweep: { after: "1d", schedule: "daily" } } },
    "sinks.a.sweep.schedule: expected a cron expression",
  ],
  [{ a: { type: "whisper", sweep: { schedule: "0 3 * * *" } } }, "sinks.a.sweep.after"],
])("the sinks %j are a mistake", ([sinks, message]) => {
  expect(() => checkConfig({ sinks })).toThrow(message);
});
