import { expect, test } from "vitest";
import { execute } from "../support/peers.js";
import { launch, sinkTo, startGateway, waitFor } from "../support/processes.js";
import { findProgram, needPrograms } from "../support/programs.js";
import { httpReceiver } from "../support/receiver.js";
import { scratchFolder } from "../support/scratch.js";
import { accepts, lineServer } from "../support/sockets.js";

const riemann = { listen: ["tcp://127.0.0.1:0", "udp://127.0.0.1:0"] };

test("riemann-client sends and queries, between a reload that turns the source on and one that turns it off", async (context) => {
  needPrograms(context, "riemann-client");
  const [carbon, hook] = [await lineServer(), await httpReceiver()];
  const gateway = await startGateway({
    sinks: { ...sinkTo(carbon), hook: { type: "webhook", url: hook.url, body: { text: "{{host}} is {{state}}" } } },
    streams: { all: ["index"], page: [{ where: 'state = "critical"' }, { output: "hook" }] },
  });
  expect(await gateway.reload({ riemann })).toMatch(/^Reloaded/);
  const [tcp, udp] = [gateway.port("riemann", "tcp"), gateway.port("riemann")];
  const client = (port, ...args) => execute("riemann-client", [...args, "127.0.0.1", String(port)]);
  const tail = (await fetch(`${gateway.url}/api/v1/tail`)).body.pipeThrough(new TextDecoderStream());

  await client(
    tcp,
    "send",
    "-h",
    "web1.example.com",
    "-S",
    "disk used",
    "-s",
    "critical",
    "-d",
    "0.5",
    "-t",
    "prod",
    "-a",
    "az=b",
  );
  await client(udp, "send", "--udp", "-h", "db", "-S", "rows", "-i", "-7");
  await waitFor(() => carbon.values("db.rows").length > 0 && hook.requests.length > 0);
  await expect
    .poll(async () => (await fetch(`${gateway.url}/api/v1/notifications`)).json())
    .toMatchObject([{ id: hook.requests[0].headers["idempotency-key"], sink: "hook", delivery: { state: "sent" } }]);
  expect([carbon.values("com.example.web1.disk.used"), carbon.values("db.rows")]).toEqual([[0.5], [-7]]);
  expect(hook.requests.map(({ body }) => body)).toEqual([{ text: "web1.example.com is critical" }]);
  const { stdout } = await client(tcp, "query", "--json", 'tagged "prod"');
  expect(JSON.parse(stdout)).toMatchObject([
    { service: "disk used", state: "critical", metric_d: 0.5, attributes: { az: "b" } },
  ]);
  await expect(client(tcp, "query", "state =")).rejects.toThrow(/column 8/);
  for await (const text of tail) if (text.includes('"paths":["db.rows"]')) break;
  expect(await gateway.metrics()).toMatchObject({
    'statsgate_received_total{source="riemann"}': 2,
    'statsgate_series{type="riemann"}': 2,
  });

  await gateway.reload({});
  expect(await accepts(tcp)).toBe(false);
});

test("collectd's write_riemann reaches the sink, over TCP and UDP", async (context) => {
  needPrograms(context, "collectd");
  const carbon = await lineServer();
  const gateway = await startGateway({ riemann, sinks: sinkTo(carbon) });
  const node = (scheme) =>
    `<Node "${scheme}">\nHost "127.0.0.1"\nPort "${gateway.port("riemann", scheme)}"\nProtocol "${scheme.toUpperCase()}"\nBatchMaxSize 100\nEventServicePrefix "${scheme} "\n</Node>`;
  const folder = scratchFolder({
    "collectd.conf": `Hostname "web1.example.com"\nTypesDB "/usr/share/collectd/types.db"\nInterval 0.2\nLoadPlugin load\nLoadPlugin write_riemann\n<Plugin write_riemann>\n${node("tcp")}\n${node("udp")}\n</Plugin>\n`,
  });
  launch(findProgram("collectd"), ["-f", "-B", "-C", `${folder}/collectd.conf`]);
  const paths = ["tcp", "udp"].map((scheme) => `com.example.web1.${scheme}.load_load_shortterm`);
  await expect
    .poll(() => carbon.points().map(({ path }) => path), { timeout: 10_000 })
    .toEqual(expect.arrayContaining(paths));
  expect(Object.keys(await gateway.metrics()).filter((name) => name.includes('stage="riemann"'))).toEqual([]);
});
