import { expect, test } from "vitest";
import { startCarbon } from "../support/peers.js";
import { sinkTo, startGateway, statsgate, waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFile } from "../support/scratch.js";
import { lineServer, sendStream, sendUdp } from "../support/sockets.js";

const listen = ["tcp://127.0.0.1:0", "udp://127.0.0.1:0"];

test("Carbon stores the same files behind the gateway as without it", async (context) => {
  needPrograms(context, "carbon-cache");
  const [direct, behind] = await Promise.all([startCarbon(), startCarbon()]);
  const gateway = await startGateway({ carbon: { listen }, statsd: { enabled: false }, sinks: sinkTo(behind) });
  const time = Math.floor(Date.now() / 1000) - 5;
  const paths = ["a.a.b", "db:5432.cpu%+é", ".disk./var/log..used", "t;z=1;b=/x", 'o{z="1",b="2"}'];
  const lines = paths.map((path, index) => `${path} ${index}.5 ${time}\n`);
  await sendStream(direct.ports.plaintext, lines.join(""));
  await sendStream(gateway.port("carbon", "tcp"), lines.slice(1).join(""));
  await sendUdp(gateway.port("carbon"), [lines[0]]);
  const stored = (carbon) =>
    waitFor(async () => {
      const files = await carbon.dump().catch(() => ({}));
      return Object.values(files).filter(({ size }) => size > 0).length === paths.length && files;
    }, 300);
  expect(await stored(behind)).toEqual(await stored(direct));
  expect(await gateway.metrics()).toMatchObject({
    'statsgate_received_total{source="carbon"}': 5,
    'statsgate_series{type="carbon"}': 5,
  });
  const own = { address: `127.0.0.1:${direct.ports.plaintext}` };
  expect(await gateway.reload({ carbon: { listen: [`tcp://${own.address}`] }, sinks: sinkTo(own) })).toMatch(
    /own listener/,
  );
});

test("POST /metrics feeds the sinks, the streams and the tail, and refuses what it should", async () => {
  const sink = await lineServer();
  const http = { allowOrigins: ["https://wiki.example.com"] };
  const gateway = await startGateway({ http, sinks: sinkTo(sink), streams: { all: ["index"] } });
  async function post(body, headers = {}, route = "/metrics") {
    const reply = await fetch(gateway.url + route, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    return [reply.status, await reply.json()];
  }
  const hit = { name: "hits", kind: "counter" };
  const bad = { name: "slow", kind: "timer", value: "soon" };
  const tail = (await fetch(`${gateway.url}/api/v1/tail`)).body.pipeThrough(new TextDecoderStream());
  const body = { cluster: "c", metrics: [bad, hit, { name: "db", kind: "gauge-string", value: "critical" }] };
  expect(await post(`\uFEFF${JSON.stringify(body)}`)).toMatchObject([200, { accepted: 2, errors: [{ name: "slow" }] }]);
  for await (const text of tail) if (text.includes('"stats_counts.c.hits"')) break;
  const index = await (await fetch(`${gateway.url}/api/v1/index?query=state="critical"`)).json();
  expect(index.events).toMatchObject([{ host: "c", service: "db" }]);

  const refusal = (status, text) => [status, { error: expect.stringContaining(text) }];
  expect(await post({ metrics: [bad] })).toMatchObject(refusal(400, "metrics[0]"));
  expect(await post("{")).toEqual(refusal(400, "JSON"));
  expect(await post([])).toEqual(refusal(400, "Expected a body"));
  expect(await post({ metrics: Array(10_001).fill(hit) })).toEqual(refusal(400, "10000"));
  expect(await post(" ".repeat(2 ** 20 + 1))).toEqual(refusal(413, "1048576"));
  expect(await post(body, { "content-type": "text/plain" })).toEqual(refusal(415, "application/json"));
  expect(await post(body, { origin: "https://other.example.com" })).toEqual(refusal(403, "allowOrigins"));
  expect(await post(body, { origin: http.allowOrigins[0] })).toEqual(refusal(403, "Another site"));
  expect(await post(body, {}, "/nowhere")).toEqual(refusal(404, "/nowhere"));
  expect(await post(body, {}, "/%zz")).toEqual(refusal(400, "url"));
  await gateway.reload({ funnel: { enabled: false } });
  expect(gateway.messages()).toContain("Turning the source funnel off");
  expect(await post(body)).toEqual(refusal(403, "funnel.enabled"));
  await gateway.stop();
  expect(sink.values("stats_counts.c.hits").filter(Boolean)).toEqual([1]);
});

test("statsgate send names each line, keeps bad ones back, and notices that nothing listens", async () => {
  const sink = await lineServer();
  const names = { prefix: "p" };
  const gateway = await startGateway({ names, statsd: { listen }, carbon: { listen }, sinks: sinkTo(sink) });
  const [udp, tcp] = ["udp", "tcp"].map((scheme) => `${scheme}://127.0.0.1:${gateway.port("statsd", scheme)}`);
  const carbon = { listen: [`tcp://127.0.0.1:${gateway.port("carbon", "tcp")}`] };
  const config = scratchFile("c.json", JSON.stringify({ names, statsd: { listen: [udp, tcp] }, carbon }));
  function send(args, input = "") {
    const { child, exited } = statsgate(["send", "--config", config, ...args], { stdio: "pipe" });
    child.stdin.on("error", () => {}).end(input);
    return exited;
  }

  const mixed = await send(["a:1|g|#k:v", "b:x|c", "_sc|db|9"]);
  expect(mixed).toMatchObject({ status: 1, stdout: "a:1|g|#k:v → p.stats.gauges.a;k=v\n" });
  expect(mixed.stderr).toMatch(/Line 2, "b:x\|c", was not sent: the value.*\nLine 3.*\nSent 1 line to udp:/);
  const piped = await send(["--tcp"], Buffer.from("\uFEFFc:2|g\r\n\r\nd:3|g", "utf16le"));
  expect(piped).toMatchObject({ status: 0, stderr: `Sent 2 lines to ${tcp}\n` });
  expect(await send(["--carbon", "e;z=1;b=2 4"])).toMatchObject({ status: 0, stdout: "e;z=1;b=2 4 → p.e;b=2;z=1\n" });
  await gateway.stop();
  const paths = ["p.stats.gauges.a;k=v", "p.stats.gauges.c", "p.stats.gauges.d", "p.e;b=2;z=1"];
  expect(paths.map((path) => sink.values(path)[0])).toEqual([1, 2, 3, 4]);

  for (const address of [udp, tcp]) {
    const { status, stderr } = await send(["--to", address, "a:1|c"]);
    expect([status, stderr]).toEqual([1, expect.stringContaining(`Nothing listens at ${address}`)]);
  }
  const off = scratchFile("off.json", JSON.stringify({ statsd: { enabled: false, listen: [udp] } }));
  expect((await statsgate(["send", "--config", off, "a:1|c"]).exited).stderr).toContain("The source statsd is off");
});

test("a reload turns MetricsD and the admin port on, health down fails /ready, and a stop writes MetricsD's series", async () => {
  const sink = await lineServer();
  const gateway = await startGateway({ sinks: sinkTo(sink) });
  const metricsd = { enabled: true, listen: ["udp://127.0.0.1:0"], interval: "1d" };
  expect(await gateway.reload({ metricsd, admin: { enabled: true, listen: "127.0.0.1:0" } })).toMatch(/^Reloaded/);
  // The host h updates its gauge g to 7.
  await sendUdp(gateway.port("metricsd"), [Buffer.from("aa0002680010000267000007", "hex")]);
  await waitFor(async () => (await gateway.metrics())['statsgate_series{type="metricsd"}'] === 1);
  const status = await (await fetch(`${gateway.url}/api/v1/status`)).json();
  expect([status.received.metricsd, status.listeners.metricsd.length]).toEqual([1, 1]);

  const probe = async (route) => (await fetch(gateway.url + route)).status;
  await sendStream(gateway.port("admin", "tcp"), "health down\n");
  expect([await probe("/ready"), await probe("/health")]).toEqual([503, 200]);
  await sendStream(gateway.port("admin", "tcp"), "health up\n");
  expect(await probe("/ready")).toBe(200);
  await gateway.stop();
  expect(sink.values("h.g").at(-1)).toBe(7);
});
