import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { waitFor } from "../support/processes.js";
import { startIndexing } from "../support/riemann.js";

async function subscribe({ url }, query = {}, protocols = [], options = {}) {
  const socket = new WebSocket(`${url}/api/v1/subscribe?${new URLSearchParams(query)}`, protocols, options);
  const messages = [];
  socket.on("message", (text) => messages.push(JSON.parse(text)));
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return { socket, messages };
}

test("the index is queried, trouble first, and streams change only where that is allowed", async () => {
  const gateway = await startIndexing({ http: { allowOrigins: ["*"] } });
  const call = async (path, method, body, headers = body && { "content-type": "application/json" }) => {
    const reply = await fetch(`${gateway.url}/api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
    return [reply.status, await reply.json()];
  };
  const refusal = (status, pattern) => [status, { error: expect.stringMatching(pattern) }];
  await gateway.send({ host: "a", state: "ok" }, { host: "b", state: "critical" });
  expect(await call("index?limit=1")).toMatchObject([200, { total: 2, events: [{ host: "b" }] }]);
  expect(await call('index?query=host="a"')).toMatchObject([200, { total: 1, events: [{ host: "a" }] }]);
  expect(await call("index?query=host=")).toEqual(refusal(400, /column 6/));
  expect(await call("index?query=host and state != other")).toMatchObject([200, { total: 2 }]);
  expect(await call("index?limit=-1")).toEqual(refusal(400, /limit/));

  const body = { steps: [{ where: 'service = "s"' }, "index"] };
  expect(await call("streams/new", "PUT", body)).toEqual(refusal(403, /rules\.allowChanges/));
  const chains = { high: { params: { limit: null }, steps: ["critical", { over: "$limit" }] } };
  await gateway.reload({ rules: { allowChanges: true }, chains });
  expect(await call("streams/new", "PUT", body, { "content-type": "text/plain" })).toEqual(refusal(415, /json/));
  expect(await call("streams/new", "PUT", body, { origin: "https://wiki.example.com" })).toEqual(refusal(403, /site/));
  expect(await call("streams/new", "PUT", { steps: ["indx"] })).toEqual(refusal(400, /indx/));
  expect(await call("streams/new", "PUT", [])).toEqual(refusal(400, /steps/));
  expect(await call("streams/all", "DELETE")).toEqual(refusal(400, /config/));
  expect(await call("streams/new", "PUT", body)).toEqual([200, { name: "new" }]);
  expect(await call("streams")).toMatchObject([200, [{ origin: "config" }, { name: "new", ...body, origin: "api" }]]);
  await gateway.send({ service: "s" });
  expect(await call("index")).toMatchObject([200, { total: 3 }]);
  await gateway.send({ host: "lasting", ttl: Infinity });
  expect(await call("index?query=ttl = Infinity")).toMatchObject([200, { events: [{ host: "lasting", ttl: null }] }]);
  expect(await call("streams/new", "DELETE")).toEqual([200, { name: "new" }]);
  expect(await call("streams/new", "DELETE")).toEqual(refusal(404, /no stream/));

  const including = (params) => call("streams/new", "PUT", { steps: [{ include: { chain: "high", params } }] });
  expect(await including({})).toEqual(refusal(400, /needs the parameter limit/));
  expect(await including({ limit: "x" })).toEqual(refusal(400, /expected a number \(step 2 of chain high\)/));
  expect(await including({ limit: 5 })).toEqual([200, { name: "new" }]);
  expect(await call("streams")).toMatchObject([200, [{}, { steps: ["critical", { over: 5 }] }]]);
});

test("a subscriber needs the token and the right origin, gets what matches, and does not hold up a stop", async () => {
  const gateway = await startIndexing({ http: { token: "s3/cret?" } });
  const offer = (token) => ["statsgate.v1", `bearer.${Buffer.from(token).toString("base64url")}`];
  const good = offer("s3/cret?");
  await expect(subscribe(gateway)).rejects.toThrow("401");
  await expect(subscribe(gateway, {}, offer("wrong"))).rejects.toThrow("401");
  await expect(subscribe(gateway, {}, good, { origin: "https://other.example.com" })).rejects.toThrow("403");
  await expect(subscribe(gateway, { query: "(" }, good)).rejects.toThrow("400");

  const { socket, messages } = await subscribe(gateway, { query: "metric > 1" }, good, { origin: gateway.url });
  expect(socket.protocol).toBe("statsgate.v1");
  socket.send("ignored");
  socket.ping();
  await once(socket, "pong");
  await gateway.send({ host: "a", whole: 1 }, { host: "b", whole: 2 });
  await expect.poll(() => messages).toMatchObject([{ event: { host: "b", metric: 2 } }]);

  const withHeader = () => subscribe(gateway, {}, [], { headers: { authorization: "Bearer s3/cret?" } });
  const others = await Promise.all(Array.from({ length: 31 }, withHeader));
  await expect(withHeader()).rejects.toThrow("429");
  others[0].socket.terminate();
  await waitFor(() => withHeader().catch(() => false));
  others[1].socket.pause();
  const [[code], { status }] = await Promise.all([once(socket, "close"), gateway.stop()]);
  expect([code, status]).toEqual([1001, 0]);
});

test("a slow subscriber is told exactly how many events it missed, and where", async () => {
  const gateway = await startIndexing();
  const { socket, messages } = await subscribe(gateway);
  socket.pause();
  const event = (whole) => ({ host: "a", whole, description: "x".repeat(60_000) });
  for (let batch = 0; batch < 30; batch++)
    await gateway.send(...Array.from({ length: 15 }, (_, at) => event(15 * batch + at)));
  // An event is acknowledged before the streams have it, so the last ones may well come after the gap.
  await waitFor(
    async () => (await gateway.metrics())['statsgate_dropped_total{stage="http",reason="slow_subscriber"}'],
  );
  socket.resume();
  await waitFor(() => messages.reduce((sum, { skipped = 1 }) => sum + skipped, 0) === 450);
  expect(messages.some(({ skipped }) => skipped > 0)).toBe(true);
  let place = 0;
  for (const { event, skipped = 1 } of messages) {
    if (event) expect(event.metric).toBe(place);
    place += skipped;
  }
});
