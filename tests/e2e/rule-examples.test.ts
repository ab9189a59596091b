import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import protobuf from "protobufjs";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { mergeFiles, readFiles } from "../../src/config/load.js";
import { prepare } from "../../src/gateway/prepare.js";
import { settingsOf } from "../../src/rules/config.js";
import { loadProgram, tryProgram } from "../../src/rules/program.js";
import { tapsOf } from "../../src/rules/setup.js";
import { checkTests } from "../../src/rules/testing/check-tests.js";
import { runTests } from "../../src/rules/testing/run.js";
import { projectFile, sinkTo, startGateway, waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendStream } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const example = (name) => parse(readFileSync(projectFile(`conf/rules/${name}.yaml`), "utf8"));

// What `statsgate check` and `statsgate test` do, without their three processes for each example.
test.each(readdirSync(projectFile("conf/rules")))("%s is valid, and passes its own tests", async (name) => {
  const [{ telemetry, log, warnings }, remarks] = [recordingTelemetry(), []];
  const loaded = mergeFiles(readFiles([projectFile(`conf/rules/${name}`)]), {}, remarks);
  const config = { ...loaded, dataDir: scratchFolder() };
  await prepare({ ...config, streams: {} }, log);
  const program = await loadProgram(settingsOf(config));
  checkTests(config, tapsOf(tryProgram(program, telemetry), config));
  expect([...remarks, ...warnings()]).toEqual([]);
  const faults = runTests(config, program).map((result) => result.faults);
  expect([faults.length > 0, faults.flat()]).toEqual([true, []]);
});

const Msg = protobuf
  .parse(
    `message Msg { repeated Event events = 6; }
     message Event {
       optional int64 time = 1; optional string state = 2; optional string service = 3; optional string host = 4;
       repeated string tags = 7; optional float ttl = 8; optional double metric = 14;
     }`,
  )
  .root.lookupType("Msg");

/** Runs an example with its webhooks pointed at a mock, and sends it events as a Riemann client does. */
async function runExample(config, events) {
  const requests = [];
  const mock = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()));
    requests.push({ method: request.method, path: request.url, type: request.headers["content-type"], body });
    response.end("ok");
  });
  await once(mock.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void mock.close().closeAllConnections());
  for (const sink of Object.values(config.sinks)) {
    if (sink.url) sink.url = sink.url.replace(/^\w+:\/\/[^/]+/, `http://127.0.0.1:${mock.address().port}`);
  }
  const gateway = await startGateway({ ...config, riemann: { listen: ["tcp://127.0.0.1:0"] } });
  const message = Msg.encode({ events }).finish();
  const length = Buffer.alloc(4);
  length.writeUInt32BE(message.length);
  await sendStream(gateway.port("riemann", "tcp"), Buffer.concat([length, message]));
  return requests;
}

// A Slack incoming webhook with Block Kit's section and plain text, and PagerDuty's Events API v2.
const slackMessage = z.strictObject({
  text: z.string().min(1),
  blocks: z
    .array(
      z.strictObject({
        type: z.literal("section"),
        text: z.strictObject({ type: z.literal("plain_text"), text: z.string().min(1).max(3000) }),
      }),
    )
    .max(50),
});
const pagerDutyEvent = z.strictObject({
  routing_key: z.string().length(32),
  event_action: z.enum(["trigger", "acknowledge", "resolve"]),
  dedup_key: z.string().min(1).max(255),
  payload: z.strictObject({
    summary: z.string().min(1).max(1024),
    source: z.string().min(1),
    severity: z.enum(["critical", "error", "warning", "info"]),
    timestamp: z.iso.datetime(),
    custom_details: z.looseObject({}),
  }),
});

test("the percentile alert reaches Slack and PagerDuty in their formats", async () => {
  const config = example("percentile-alert");
  const host = `<!channel> "a" ${"x".repeat(3000)}`;
  const events = config.tests["fires-once-and-resolves"].input.map((event) => ({
    ...event,
    host,
    time: event.time + 1_700_000_000,
  }));
  const requests = await runExample(config, events);
  await waitFor(() => requests.length === 4);
  for (const request of requests)
    expect(request).toMatchObject({ method: "POST", type: expect.stringMatching(/^application\/json/) });
  const bodies = (to, format) => requests.filter(({ path }) => path === to).map(({ body }) => format.parse(body));

  const [fired, recovered] = bodies("/slack", slackMessage);
  expect(fired.text).toMatch(/^critical: request_seconds on &lt;!channel&gt; "a"/);
  expect(recovered.blocks[0].text.text).toMatch(/^ok: the 99th percentile of requests is 0.20 s/);

  const [trigger, resolve] = bodies("/pagerduty", pagerDutyEvent);
  expect(trigger).toMatchObject({
    event_action: "trigger",
    payload: {
      source: host,
      timestamp: "2023-11-14T22:16:00.000Z",
      custom_details: { seconds: 1.5, quantile: "0.99" },
    },
  });
  expect(resolve).toMatchObject({ event_action: "resolve", dedup_key: trigger.dedup_key });
});

test("what a rollup has gathered reaches Slack as one message", async () => {
  const config = example("slack");
  config.streams["critical-to-slack"].find(({ rollup }) => rollup).rollup.duration = "1s";
  const hosts = Array.from({ length: 50 }, (_, n) => `web${n}`);
  const requests = await runExample(
    config,
    hosts.map((host) => ({ host, service: "disk", state: "critical" })),
  );
  const told = () => requests.flatMap(({ body }) => slackMessage.parse(body).blocks[0].text.text.match(/web\d+/g));
  await waitFor(() => told().length >= hosts.length);
  expect(told()).toEqual(hosts);
  // Two, unless a period ends while the events come in.
  expect(requests.length).toBeLessThan(10);
});

test("the roll-ups reach Graphite under each environment, and the raw events do not", async () => {
  const [config, carbon] = [example("roll-ups"), await lineServer()];
  // In the past, so that the periods close at once.
  const events = [1_700_000_001, 1_700_000_006].flatMap((time) =>
    ["eight-events-make-eight-series", "other-environments-go-to-all-hosts"]
      .flatMap((name) => config.tests[name].input)
      .map((event) => ({ ...event, metric: 1, time })),
  );
  const graphite = { ...config.sinks.graphite, ...sinkTo(carbon).graphite };
  await runExample({ ...config, sinks: { graphite } }, events);
  const expected = [
    "production.box1.foo.rate-per-second 0.4 1700000005",
    "production.all-hosts.foo.rate-per-second 0.6 1700000005",
    "staging.all-hosts.foo.rate-per-second 0.4 1700000005",
    "all-hosts.foo.rate-per-second 0.4 1700000005",
  ];
  await expect.poll(carbon.lines, { timeout: 30_000 }).toEqual(expect.arrayContaining(expected));
  expect(carbon.lines().filter((line) => !line.includes(".rate-per-second "))).toEqual([]);
});
