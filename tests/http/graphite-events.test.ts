import { fastify } from "fastify";
import { expect, onTestFinished, test, vi } from "vitest";
import { guard } from "../../src/http/access.js";
import { httpSchema } from "../../src/http/config.js";
import { graphiteEventRoutes } from "../../src/http/graphite-events.js";
import { Annotations } from "../../src/insight/annotations.js";
import { recordingTelemetry } from "../support/telemetry.js";

const FORM = "application/x-www-form-urlencoded";

function serve(takesInput = () => true) {
  const app = fastify();
  const annotations = new Annotations();
  const { telemetry, drops } = recordingTelemetry();
  guard(app, httpSchema.parse({ allowOrigins: ["https://wiki.example.com"] }));
  graphiteEventRoutes(app, { annotations, telemetry, takesInput });
  const post = (event, headers = {}) =>
    app.inject({
      method: "POST",
      url: "/events",
      headers,
      body: typeof event === "string" ? event : JSON.stringify(event),
    });
  return { app, annotations, drops, post };
}

test("a post becomes an annotation, and every annotation is an event", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: 1_700_000_000_900 });
  onTestFinished(() => vi.useRealTimers());
  const { app, annotations, post } = serve();
  annotations.add({ time: 1_699_000_000, title: "From StatsD", message: "", tags: ["env:prod"] });
  await post({ what: "No type", data: { version: 2 }, tags: "a,b" });
  await post({ what: "Curl", when: 1_699_999_990.7, tags: null }, { "content-type": FORM });
  await post({ what: "Planned", when: 1_800_000_000 }, { "content-type": "application/json; charset=utf-8" });
  const events = async (url) => (await app.inject(url)).json();
  // As Grafana asks for all.
  expect(await events("/events/get_data?from=-6h&until=now&tags=*")).toEqual([
    { id: 3, when: 1_699_999_990, what: "Curl", data: "", tags: [] },
    { id: 2, when: 1_700_000_000, what: "No type", data: '{"version":2}', tags: ["a", "b"] },
  ]);
  expect((await events("/events/")).map(({ id }) => id)).toEqual([1, 3, 2]);
  expect(await events("/events?until=%2B10y&from=now-1s&tags=")).toMatchObject([{ id: 2 }, { what: "Planned" }]);
  expect(await events("/events/get_data?tags=env:prod")).toMatchObject([{ what: "From StatsD" }]);
  expect(await events("/events/get_data?tags=env:prod+unknown")).toEqual([]);
  expect(await events("/events/get_data?until=soon")).toEqual({ error: expect.stringContaining('until: "soon"') });
});

test("no other site can post, not even one that may read", async () => {
  const { app, annotations, drops, post } = serve();
  const listed = { origin: "https://wiki.example.com" };
  for (const [headers, status] of [
    [{ origin: "https://other.example.com", "content-type": FORM }, 403],
    [{ origin: "null" }, 403],
    [{ ...listed, "content-type": "application/json" }, 403],
    [{ "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" }, 403],
    // An old browser's form.
    [{ "content-type": "Text/Plain; charset=utf-8" }, 415],
  ]) {
    expect((await post({ what: "=" }, headers)).statusCode, JSON.stringify(headers)).toBe(status);
  }
  expect((await post("what=Deployed", { "content-type": FORM })).statusCode).toBe(400);
  expect(annotations.all()).toEqual([]);
  expect(drops()).toEqual({ "annotations/forbidden": 2, "annotations/bad_request": 2 });
  expect((await app.inject({ url: "/events/get_data", headers: listed })).statusCode).toBe(200);
});

test("a refused post is told why, and counted", async () => {
  const { annotations, drops, post } = serve();
  for (const [event, status, message] of [
    ["", 400, "no event in JSON"],
    [[], 400, "it must be an object"],
    [{}, 400, "what must be text"],
    [{ what: "a", tags: [1] }, 400, "tags must be text"],
    [{ what: "a", when: 1_700_000_000_000 }, 400, "when must be seconds"],
    [{ what: "a".repeat(70_000) }, 413, "over the limit of 65536 bytes"],
  ]) {
    const reply = await post(event);
    expect([reply.statusCode, reply.json().error]).toEqual([status, expect.stringContaining(message)]);
  }
  for (let time = 0; time < 5000; time++) annotations.add({ time, title: "", message: "", tags: [] });
  await post({ what: "One more" });
  expect(drops()).toEqual({ "annotations/bad_request": 6, "annotations/oldest": 1 });
  expect((await serve(() => false).post({ what: "Too late" })).statusCode).toBe(503);
});
