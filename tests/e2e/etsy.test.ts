import fc from "fast-check";
import { expect, test } from "vitest";
import { startEtsy } from "../support/etsy.js";
import { statsdHarness } from "../support/statsd.js";

const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.join(""));
const name = joined(fc.constantFrom("api.", "db query.", "GET/x(y)."), fc.nat(25));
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
  joined(name, fc.constantFrom(":1|c|#az:a", ":2|ms:3|ms", ":x|c", ":-1|ms", "")),
);
const datagram = fc.array(line, { minLength: 1, maxLength: 20 }).map((lines) => lines.join("\n"));

const NEW_NAMESPACE = {
  globalPrefix: "all",
  prefixCounter: "n",
  prefixTimer: "",
  prefixGauge: "level",
  prefixSet: "u",
};
const BINS = [0.5, 10, 250, "inf"];

test.each([
  ["the defaults", {}, {}],
  [
    "the new namespace, percentiles and bins",
    {
      percentThreshold: [50, 99.9, -10, 2],
      histogram: [{ metric: "api", bins: BINS }],
      graphite: { legacyNamespace: false },
    },
    {
      statsd: {
        percentiles: [50, 99.9, -10, 2],
        timers: [{ match: "/api/", bins: BINS }],
        namespace: { legacy: false },
      },
    },
  ],
  [
    "other prefixes, a suffix, and no idle series",
    {
      deleteIdleStats: true,
      prefixStats: "own",
      graphite: { legacyNamespace: false, globalSuffix: "h1", ...NEW_NAMESPACE },
    },
    {
      statsd: {
        namespace: { legacy: false, prefixStats: "own", ...NEW_NAMESPACE },
        expireAfter: { counters: 0, timers: 0, gauges: 0, sets: 0 },
      },
      names: { postfix: "h1" },
    },
  ],
])("random traffic gives npm's statsd's flush, to the last bit, with %s", async (_what, theirs, ours) => {
  const etsy = await startEtsy({ flushInterval: 2000, ...theirs });
  const { send } = statsdHarness(ours);
  for (const [window, count] of [400, 10, 0, 60].entries()) {
    const datagrams = fc.sample(datagram, { numRuns: count, seed: window, unbiased: true });
    const expected = await etsy.window(datagrams);
    // These time Etsy's own flush. Its numStats counts the lag gauge.
    for (const path of Object.keys(expected)) {
      if (/timestamp_lag/.test(path)) expected[Object.keys(expected).find((key) => key.includes("numStats"))]--;
      if (/graphiteStats|processing_time|timestamp_lag/.test(path)) delete expected[path];
    }
    expect(send(...datagrams).flushAll()).toEqual(expected);
  }
});
