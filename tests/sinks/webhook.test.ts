import { expect, onTestFinished, test, vi } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { webhookSchema } from "../../src/sinks/webhook/config.js";
import { WebhookSink } from "../../src/sinks/webhook/sink.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { noticeOf } from "../support/notice.js";
import { statsgate } from "../support/processes.js";
import { httpReceiver } from "../support/receiver.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const configOf = (settings) => webhookSchema.parse({ type: "webhook", ...settings });

function open(settings) {
  const recording = recordingTelemetry();
  const sink = new WebhookSink(configOf(settings), { name: "w", stage: "sink:w", telemetry: recording.telemetry });
  onTestFinished(() => (vi.useRealTimers(), sink.close(0)));
  const send = (...metrics) => metrics.forEach((metric) => sink.notify(noticeOf({ metric, time: 1 })));
  const emptied = (step) => spinUntil(() => sink.status()[0].heldPoints === 0, step);
  return { ...recording, sink, send, emptied };
}

test("values stay text in the body, the URL and the headers", async () => {
  const { url, requests } = await httpReceiver();
  const { sink, emptied, drops } = open({
    url: `${url}/hook/{{host}}?s={{service}}`,
    headers: { "x-about": "on {{service}}" },
    secrets: { key: "k3y" },
    body: {
      text: "{{service}}!",
      all: [
        "{{metric}}",
        "{{metric|text}}",
        "{{state}}",
        "{{state|or:?}}",
        "{{time|iso}}",
        "{{host|slack}}",
        "{{secrets.key}}",
      ],
    },
  });
  const service = '"}\r\nx: é&{{secrets.key}}';
  sink.notify(noticeOf({ host: "..", time: 0 }));
  sink.notify(noticeOf({ host: "../<a>#", service, metric: 2, time: 0 }));
  await emptied();
  const [{ url: path, headers, body }] = requests;
  expect(path).toBe(`/hook/..%2F%3Ca%3E%23?s=${encodeURIComponent(service)}`);
  expect(headers["x-about"]).toBe('on "}%0D%0Ax: %C3%A9&{{secrets.key}}');
  expect(body).toEqual({
    text: `${service}!`,
    all: [2, "2", null, "?", "1970-01-01T00:00:00.000Z", "../&lt;a&gt;#", "k3y"],
  });
  expect(drops()).toEqual({ "sink:w/bad_event": 1 });
});

test("it tries 5xx and 429 again, in order and after Retry-After, but no other 4xx and no redirect", async () => {
  holdClock();
  const { url, requests } = await httpReceiver(
    [500],
    [429, { "retry-after": "20" }],
    [200],
    [404],
    [307, { location: "/x" }],
    [503],
    [503],
    [503],
  );
  const { send, emptied, drops, lines, sink } = open({ url: `${url}/s3cret`, timeout: "5m", retry: { attempts: 3 } });
  send(1, 2, 3, 4, 5);
  await emptied(20);
  expect(requests.map(({ body }) => body.metric)).toEqual([1, 1, 1, 2, 3, 4, 4, 4, 5]);
  expect(requests[2].at - requests[1].at).toBeGreaterThanOrEqual(20_000);
  expect(drops()).toEqual({ "sink:w/rejected": 2, "sink:w/retries_exhausted": 1 });
  expect(JSON.stringify([lines, sink.status()])).not.toMatch(/s3cret|127\.0/);
});

test("a receiver that hangs times out, and a full queue refuses", async () => {
  holdClock();
  const { url, requests } = await httpReceiver("hang");
  const { send, emptied, drops, warnings } = open({ url, queueSize: "1kB", retry: { attempts: 1 } });
  send(1, 2, 3, 4, 5, 6);
  await spinUntil(() => requests.length === 1);
  vi.advanceTimersByTime(10_000);
  await emptied();
  expect(drops()).toEqual({ "sink:w/queue_full": 2, "sink:w/retries_exhausted": 1 });
  expect(warnings().at(-1)).toContain("ETIMEDOUT");
});

test("a reload that mends the URL saves what waits, and a stop counts what is left", async () => {
  const { url, requests } = await httpReceiver([200], "hang");
  const { sink, send, drops, warnings } = open({ url: `http://127.0.0.1:${await freePort()}`, retry: { delay: "1h" } });
  send(1, 2, 3);
  await spinUntil(() => warnings().length > 0);
  expect(warnings()).toEqual(["Sink w will try again: the request failed (ECONNREFUSED)"]);
  await sink.reconfigure(configOf({ url }));
  await spinUntil(() => requests.length === 2);
  await sink.close(0);
  expect([sink.status()[0].sentPoints, drops()]).toEqual([1, { "sink:w/shutdown": 2 }]);
});

test.each([
  ['url: "http://{{host}}/s3cret"', /url: expected a URL/],
  ['url: "http://a.{{host}}/s3cret"', /url: expected a URL/],
  ['url: "http://a/s3cret{{host"', /url: a \{\{ has no/],
  ['url: "http://a", headers: { a: "s3cret\\n" }', /headers\.a: expected ASCII/],
  ['url: "http://a", body: { a: "{{secrets.b}}" }', /body\.a: this sink's secrets have no b/],
  ['url: "http://a", body: { a: "{{host|up}}" }', /body\.a: a filter is one of/],
  ['url: "http://a", body: { a: {{host}} }', /quote/],
])("%s is refused", (settings, message) => {
  const load = () => loadConfig([scratchFolder({ "a.yaml": `sinks: { w: { type: webhook, ${settings} } }` })]);
  expect(load).toThrow(message);
  expect(load).not.toThrow(/s3cret/);
});

test("statsgate config masks every secret", async () => {
  const secrets = { headers: { authorization: "s3cret" } };
  const sinks = {
    w: {
      type: "webhook",
      url: "http://a/s3cret",
      ...secrets,
      secrets: { a: "s3cret" },
      body: { routing_key: "s3cret", a: "shown" },
    },
    a: { type: "alertmanager", urls: ["http://me:s3cret@a"], ...secrets },
  };
  const { stdout } = await statsgate(["config", scratchFolder({ "a.json": JSON.stringify({ sinks }) })]).exited;
  expect(stdout).toContain("a: shown");
  expect(stdout).not.toContain("s3cret");
});
