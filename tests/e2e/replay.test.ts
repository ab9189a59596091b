import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { startCarbon } from "../support/peers.js";
import { sinkTo, startGateway, statsgate } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, portOf, sendUdp, sum } from "../support/sockets.js";

const replay = (gateway, ...args) => statsgate(["replay", "--http-port", portOf(gateway.url), ...args]).exited;

test("statsgate replay gives a Carbon back what it lost after its receipt", async (context) => {
  needPrograms(context, "carbon-cache");
  const carbon = await startCarbon();
  const settings = { dataDir: scratchFolder(), sinks: sinkTo(carbon) };
  const stored = async () => sum([...((await carbon.dump())["stats_counts.a"]?.values() ?? [])]);
  const first = await startGateway(settings);
  await sendUdp(first.port("statsd"), ["a:5|c"]);
  await expect.poll(stored, { interval: 300 }).toBe(5);
  await first.stop();
  await carbon.stop("SIGKILL");
  rmSync(carbon.whisper, { recursive: true });
  await carbon.start();

  const { status, stdout } = await replay(await startGateway(settings), "--since", "-5min");
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/^Sink graphite \(127\S+\) is sending \d+ points again\./),
  ]);
  await expect.poll(stored, { interval: 300 }).toBe(5);
});

test("replay says so when something else answers at the address", async () => {
  const other = createServer((_request, reply) => reply.end("<html>")).listen(0, "127.0.0.1");
  await once(other, "listening");
  onTestFinished(() => void other.close());
  const { status, stderr } = await replay({ url: `:${other.address().port}` }, "--since", "-5min");
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^What answers at .* is no statsgate/)]);
  expect((await replay({ url: ":1" }, "--since", "-5min", "--url", "localhost:1")).stderr).toContain(
    "must begin with http://",
  );
});

test("a replay that cannot be done says why, and a summing peer gets one only by name", async () => {
  const { address } = await lineServer();
  const gateway = await startGateway({
    http: { token: "s3cret", allowOrigins: ["https://wiki.example.com"] },
    sinks: { sums: { servers: [address], resend: false }, bare: { servers: [address], spool: { keep: 0 } } },
  });
  const post = async (body, headers) => {
    const all = { authorization: "Bearer s3cret", "content-type": "application/json", ...headers };
    const reply = await fetch(`${gateway.url}/api/v1/replay`, {
      method: "POST",
      headers: all,
      body: JSON.stringify(body),
    });
    return `${reply.status} ${await reply.text()}`;
  };
  expect(await post({ since: "-5min" })).toMatch(/^400 .*resend: false replays only when it is named/);
  expect(await post({ since: "-5min", sink: "bare" })).toMatch(/^400 .*Sink bare keeps no points/);
  expect(await post({ since: "-5min", sink: "x" })).toMatch(/^400 .*the sinks are sums, bare/);
  expect(await post({ since: "soon" })).toMatch(/^400 .*since: .*is no time/);
  expect(await post({ since: "+5min" })).toMatch(/^400 .*lies in the future/);
  expect(await post({ from: "-5min" })).toMatch(/^400 .*Expected a body/);
  expect(await post({ since: "-5min", sink: "sums" }, { origin: "https://wiki.example.com" })).toMatch(/^403 /);
  expect(await post({ since: "-5min", sink: "sums" })).toMatch(/^200 .*"sink":"sums"/);
  expect(await replay(gateway, "--since", "-5min")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/answers 401.*STATSGATE_HTTP_TOKEN/),
  });
});
