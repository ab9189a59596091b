import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkConfig } from "../../src/config/check.js";
import { splitNotice } from "../../src/sinks/split-notice.js";
import { projectFile } from "../support/processes.js";
import { httpReceiver } from "../support/receiver.js";
import { openSinks } from "./harness.js";

const ID = "0123456789abcdef".repeat(2);
const disks = ["web1", "a&b=<c> é"].map((host) => ({ host, service: "disk", state: "critical", time: 0 }));
const list = { id: ID, stream: "s", events: disks, isList: true, isWithdrawal: false };
const single = (event, id = "f".repeat(32)) => ({ ...list, id, events: [event], isList: false });
const example = (file, sink) => parse(readFileSync(projectFile(`conf/rules/${file}.yaml`), "utf8")).sinks[sink];

/** What a mock gets that stands in for the host of the URL. */
async function requestsFor({ url = "http://127.0.0.1:9000", ...settings }, ...notices) {
  const receiver = await httpReceiver();
  expect(url).toContain("127.0.0.1:9000");
  const { sinks, close } = await openSinks({
    w: { type: "webhook", ...settings, url: url.replace("127.0.0.1:9000", new URL(receiver.url).host) },
  });
  for (const notice of notices) sinks.notify("w", notice);
  await close();
  return receiver.requests;
}

test("a list is a request for each event, each with an id that a repeat has too", async () => {
  const requests = await requestsFor({ headers: { "x-id": "{{notice.id}}" } }, list);
  const ids = requests.map(({ headers }) => headers["idempotency-key"]);
  expect(requests.map(({ body }) => body)).toEqual(disks);
  expect(requests.map(({ headers }) => headers["x-id"])).toEqual(ids);
  expect(ids.join()).toMatch(/^[\da-f]{32},[\da-f]{32}$/);
  expect(Array.from(splitNotice(list, true), ({ id }) => id)).toEqual(ids);
  expect(
    new Set([...ids, ...Array.from(splitNotice({ ...list, id: "e".repeat(32) }, true), ({ id }) => id)]).size,
  ).toBe(4);
});

test("with lists it is one request, and the default body is a list even for one event", async () => {
  const requests = await requestsFor({ lists: true }, list, single(disks[0]));
  expect(requests.map(({ body }) => body)).toEqual([disks, [disks[0]]]);
  expect(requests[0].headers["idempotency-key"]).toBe(ID);
});

test("a list that waits loses nothing when a reload turns lists off", async () => {
  const { url, requests } = await httpReceiver([503]);
  const settings = { type: "webhook", url, retry: { delay: "1h" } };
  const { sinks, apply, warnings } = await openSinks({ w: { ...settings, lists: true } });
  sinks.notify("w", list);
  await expect.poll(warnings).toHaveLength(1);
  await apply({ w: settings });
  await expect.poll(() => requests.map(({ body }) => body)).toEqual([disks, ...disks]);
});

test("placeholders tell of the notice, and hide no attribute", async () => {
  const body = [
    "{{notice.count}}",
    "{{notice.stream}}",
    "{{notice.events}}",
    "{{host}}",
    "{{id}}",
    "={{notice.events}}",
  ];
  const odd = { time: 0, attributes: { "notice.stream": "mine", id: "7" } };
  const [first, second] = await requestsFor({ lists: true, body }, list, single(odd));
  expect(first.body).toEqual([2, "s", disks, disks[1].host, null, `=${JSON.stringify(disks)}`]);
  expect(second.body.slice(0, 5)).toEqual([1, "mine", [odd], null, "7"]);
});

test("text and forms have their own types, and a config's headers have the last word", async () => {
  const [text] = await requestsFor({ format: "text", body: '"{{host}}"\n{{state|map:ok=up}}' }, single(disks[1]));
  expect([text.headers["content-type"], text.body]).toEqual(["text/plain; charset=utf-8", '"a&b=<c> é"\ncritical']);
  const headers = { "Content-Type": "text/x", "Idempotency-Key": "mine" };
  expect(await requestsFor({ format: "text", headers }, single(disks[0]))).toMatchObject([
    {
      headers: { "content-type": "text/x", "idempotency-key": "mine" },
      body: "At 1970-01-01T00:00:00.000Z\nweb1 disk critical",
    },
  ]);
  const body = { to: ["a", 2], none: "{{metric}}", json: { host: "{{host}}" } };
  const [form] = await requestsFor({ format: "form", body }, single(disks[0]));
  expect(form.body).toBe("to=a&to=2&none=&json=%7B%22host%22%3A%22web1%22%7D");
});

test.each([
  [{ body: "text" }, /body: expected a mapping or a list, or else format: text/],
  [{ format: "text", body: {} }, /body: with format: text/],
  [{ format: "text", body: "{{host" }, /body: a \{\{ has no/],
  [{ format: "form" }, /body: with format: form/],
  [{ body: { a: "{{state|map:ok}}" } }, /body\.a: expected pairs/],
])("%j is refused", (settings, message) => {
  expect(() => checkConfig({ sinks: { w: { type: "webhook", url: "http://a", ...settings } } })).toThrow(message);
});

test("the example for Twilio posts a form with a login", async () => {
  const [{ url, headers, body }, ...others] = await requestsFor(example("twilio", "sms"), list);
  expect([url, others]).toEqual(["/2010-04-01/Accounts/SID/Messages.json", []]);
  expect(headers).toMatchObject({
    authorization: `Basic ${btoa("SID:TOKEN")}`,
    "content-type": "application/x-www-form-urlencoded",
  });
  expect([...new URLSearchParams(body)]).toEqual([
    ["From", "+15555550100"],
    ["To", "+15555550101"],
    ["Body", "web1 and a&b=<c> é disk critical"],
  ]);
});

test("the example for Slack sends a list as one message", async () => {
  const text = { type: "plain_text", text: expect.stringMatching(/web1 disk critical\n.*a&b=<c> é disk critical$/s) };
  expect((await requestsFor(example("slack", "slack"), list)).map(({ body }) => body)).toEqual([
    { text: "web1 and a&amp;b=&lt;c&gt; é disk critical", blocks: [{ type: "section", text }] },
  ]);
});

test.each(["pagerduty", "percentile-alert"])("in %s.yaml a withdrawal resolves the incident", async (file) => {
  const fired = { ...disks[0], attributes: { action: "trigger" } };
  const withdrawal = { ...single({ ...fired, state: "ok" }, ID), isWithdrawal: true };
  const requests = await requestsFor(example(file, "pagerduty"), single(fired), withdrawal);
  const [trigger, resolve] = requests.map(({ body }) => body);
  expect(trigger).toMatchObject({
    routing_key: "0".repeat(32),
    event_action: "trigger",
    dedup_key: expect.stringContaining("web1"),
    payload: { source: "web1", severity: "critical", timestamp: "1970-01-01T00:00:00.000Z" },
  });
  expect(resolve).toMatchObject({ event_action: "resolve", dedup_key: trigger.dedup_key });
});
