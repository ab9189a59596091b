import { expect, test } from "vitest";
import { runSteps } from "../support/streams.js";

const at = (time, fields = {}) => ({ time, metric: 1, ...fields });
const metrics = (events) => events.map(({ metric }) => metric);
const pairs = { "fixed-event-window": { size: 2 } };

test("split takes the first case that holds, and its chains feed the next step", () => {
  const cases = [
    { where: "metric > 10", steps: [{ tap: "high" }] },
    { where: "metric > 5", steps: [{ tap: "middle" }, { scale: 100 }] },
    { steps: [{ tap: "rest" }, { where: false }] },
  ];
  const { out, taps } = runSteps(
    [{ split: cases }],
    [11, 6, 1].map((metric) => at(0, { metric })),
  );
  expect([taps.high, taps.middle, taps.rest, out].map(metrics)).toEqual([[11], [6], [1], [11, 600]]);
});

test("each branch gets the event as it came", () => {
  const { out } = runSteps([{ branches: [[{ scale: 2 }], [{ scale: 3 }], []] }], [at(0)]);
  expect(metrics(out)).toEqual([2, 3, 1]);
});

test("by keeps keys apart that would be the same if joined", () => {
  const keys = [
    { host: "a", service: "bc" },
    { host: "ab", service: "c" },
    { service: "-" },
    { host: "", service: "-" },
  ];
  const { out } = runSteps(
    [{ by: ["host", "service"] }, pairs],
    [...keys, ...keys].map((key) => at(0, key)),
  );
  expect(out).toEqual(keys.map((key) => [at(0, key), at(0, key)]));
});

test("an idle fork ends with its inner forks and its room, and a busy one stays", () => {
  const steps = [{ by: { fields: "host", idle: 10 } }, { by: "service" }, { "fixed-event-window": { size: 9 } }];
  const events = [at(0, { host: "idle" }), ...[0, 8, 16].map((time) => at(time, { host: "busy" }))];
  expect(runSteps(steps, events).quota).toMatchObject({ forks: 2, heldEvents: 3 });
  expect(runSteps(steps, events, { until: 26 }).quota).toMatchObject({ forks: 0, heldEvents: 0 });
});

test("a fork outlives a window that is longer than forkIdle", () => {
  const { out } = runSteps([{ by: "host" }, { "fixed-time-window": "1h" }], [at(0)], { until: 3600 });
  expect(out).toEqual([[at(0)]]);
});

test("past maxForks new keys are counted, and known ones go on", () => {
  const events = ["a", "b", "c", "a"].map((host) => at(0, { host }));
  const { out, drops } = runSteps([{ by: "host" }], events, { rules: { maxForks: 2 } });
  expect([out.map(({ host }) => host), drops]).toEqual([["a", "b", "a"], { "rules/fork_limit": 1 }]);
});

test.each(["maxWindowEvents", "maxHeldEvents"])("%s bounds a window", (limit) => {
  const events = [at(0), at(1), at(2)];
  const { out, drops } = runSteps([{ "fixed-time-window": 10 }], events, { until: 10, rules: { [limit]: 2 } });
  expect([out[0].length, drops]).toEqual([2, { "rules/window_limit": 1 }]);
});

test("output takes lists, and io holds events back in a test", () => {
  const { outputs, out } = runSteps([pairs, { output: "a" }, "io"], [at(0), at(1)], { sinks: ["a"] });
  expect([outputs, out]).toEqual([{ a: [at(0), at(1)] }, []]);
});

const holdsItself = [];
holdsItself.push({ branches: [holdsItself] });

test.each([
  [["scael"], "step 1 (scael): there is no such action; did you mean scale?"],
  [["constructor"], "there is no such action"],
  [[{ where: "true", tap: "a" }], "a step has one action, but this has where and tap"],
  [[{ by: { field: "host" } }], "field: unknown key; did you mean fields?"],
  [[{ io: 1 }], "takes no parameters"],
  [["coll-max"], "put a window before it"],
  [[pairs, { where: "true" }], "step 2 (where): it takes single events, but gets lists"],
  [[{ branches: [[pairs], []] }, { by: "host" }], "some of the chains before it end in lists"],
  [[{ by: "host" }, { branches: [[], [{ output: "x" }]] }], 'step 2.2.1 (output): there is no sink named "x"'],
  [[{ reinject: "tset" }], "did you mean test?"],
  [[{ split: [{}, { where: "true" }] }], "only the last case"],
  [Array(1001).fill("io"), "at most 1000 steps"],
  [holdsItself, "nested at most 16 deep"],
])("mistake %# is explained", (steps, message) => {
  expect(() => runSteps(steps)).toThrow(message);
});
