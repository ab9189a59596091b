// The same trace must give the same notifications with restarts, crashes, reloads and clock steps as without them.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { projectFile } from "../support/processes.js";
import { StreamsRoom } from "../support/streams-room.js";

const DAY = 86_400;
const host = fc.constantFrom("web1", "web2");
const of = (fields) => fc.record({ host, ...fields });
const some = fc.constantFrom;
const example = (name) => {
  const { sinks, streams, chains = {} } = parse(readFileSync(projectFile(`conf/rules/${name}.yaml`), "utf8"));
  // Points would not show a repeat for what it is, so every sink takes events here.
  const webhooks = Object.keys(sinks).map((sink) => [sink, { type: "webhook", url: "http://127.0.0.1:1" }]);
  return { sinks: Object.fromEntries(webhooks), streams, chains };
};
const STATEFUL = [
  ...[{ changed: "state" }, { stable: { dt: 40, field: "state" } }, { throttle: { count: 2, duration: 90 } }],
  ...[{ rollup: { count: 1, duration: 90 } }, { "below-dt": { threshold: 5, duration: 50 } }, { rate: 60 }],
  ...["ddt", { "ewma-timeless": 0.5 }, { coalesce: 60 }, { project: ["metric > 1", "metric < 2"] }, { ssort: 60 }],
  ...[{ "fill-in-last": 600 }, { "moving-time-window": 90 }, { "fixed-event-window": 3 }, { "moving-event-window": 3 }],
  { "sliding-time-window": { "window-interval": 120, "flush-interval": 60 } },
];
const stateful = STATEFUL.map((step, at) => [`s${at}`, [{ by: "host" }, step, { output: "pager" }]]);
const states = of({ service: some("disk"), state: some("ok", "critical"), metric: some(0, 1, 2, 99) });

const CASES = {
  "percentile-alert": [
    example("percentile-alert"),
    of({ service: some("request_seconds"), metric: some(0.1, 2, 3, 4, 5, 6) }),
  ],
  "silent-host": [example("silent-host"), of({ service: some("load") })],
  autoscaler: [
    example("autoscaler"),
    of({
      service: some("avg_response_time", "load/load/shortterm"),
      tags: some(["webapp"]),
      metric: some(1000, 9000),
      ttl: some(600),
    }),
  ],
  "roll-ups": [
    example("roll-ups"),
    of({ service: some("a"), tags: some(["dev", "timer"], ["dev", "gauge"]), metric: some(1, 2) }),
  ],
  ...Object.fromEntries(["slack", "pagerduty", "twilio"].map((name) => [name, [example(name), states]])),
  "every action with state": [{ streams: Object.fromEntries(stateful) }, states],
};

const FAULTS = ["restart", "kill before", "kill after", "reload", "restart and reload", "step ahead", "step back"];
const operation = (event) =>
  fc.record({
    gap: fc.oneof({ weight: 15, arbitrary: fc.integer({ min: 0, max: 45 }) }, { weight: 1, arbitrary: some(2000) }),
    event: fc.option(event, { freq: 5, nil: undefined }),
    fault: fc.option(some(...FAULTS), { freq: 2, nil: undefined }),
  });

async function play(settings, trace, hasFaults) {
  const room = await new StreamsRoom(settings).start();
  const seen = new Map();
  let [edits, offset] = [0, 0];
  // Every stream changes, but none in what it does.
  const edited = () => {
    const edit = ([name, steps]) => [name, [{ where: `ttl != ${++edits}.5` }, ...steps]];
    return { streams: Object.fromEntries(Object.entries(settings.streams).map(edit)) };
  };
  for (const { gap, event, fault: planned } of [...trace, { gap: 300 }]) {
    const fault = hasFaults ? planned : undefined;
    const killed = /^kill (.*)/.exec(fault)?.[1];
    const step = { "step ahead": DAY, "step back": -DAY }[fault] ?? 0;
    room.wall += step;
    offset += step;
    room.wait(gap);
    if (event) await room.send(event, { killed });
    else await room.flush(0, killed);
    if (fault === "reload") await room.reload(edited());
    else if (fault?.startsWith("restart")) await room.restart({ changes: fault === "restart" ? {} : edited() });
    for (const { id, sink, stream, events } of room.notices.splice(0)) {
      const told = events.map(({ host, service, state, metric, time }) => [
        host,
        service,
        state,
        metric,
        Math.round(time - offset),
      ]);
      if (!seen.has(id)) seen.set(id, { sink, stream, told });
    }
  }
  await room.close();
  return [...seen.values()].map((notice) => JSON.stringify(notice)).sort();
}

test.each(Object.keys(CASES))("%s notifies alike through restarts, kills, reloads and clock steps", async (name) => {
  const [settings, event] = CASES[name];
  const numRuns = Math.ceil(fc.readConfigureGlobal().numRuns / 150);
  let notices = 0;
  const property = fc.asyncProperty(fc.array(operation(event), { minLength: 30, maxLength: 50 }), async (trace) => {
    const expected = await play(settings, trace, false);
    notices += expected.length;
    expect(await play(settings, trace, true)).toEqual(expected);
  });
  await fc.assert(property, { numRuns, unbiased: true, endOnFailure: true });
  expect(notices).toBeGreaterThan(0);
});
