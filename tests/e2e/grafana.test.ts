// Grafana is not run. These are the requests that its source code makes of the files in conf/grafana.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { GATEWAY_PANELS } from "../../src/boards/gateway-panels.js";
import { createGateway } from "../../src/index.js";
import { projectFile, sinkTo } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendUdp } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const shipped = (path) => parse(readFileSync(projectFile(`conf/grafana/${path}`), "utf8"));
const [source] = shipped("datasources/statsgate.yaml").datasources;
const [provider] = shipped("dashboards/statsgate.yaml").providers;
const dashboard = shipped(`${provider.options.path.replace("/etc/grafana/provisioning/", "")}/health.json`);
const aNumber = expect.any(Number);
const fill = (text, variables) => text.replace(/\$(\w+)/g, (_written, name) => variables[name]);

test("the dashboard asks the data source that is shipped", () => {
  for (const { datasource } of [...dashboard.panels, ...dashboard.annotations.list]) {
    expect(datasource).toEqual({ type: source.type, uid: source.uid });
  }
});

test("every panel of the dashboard and of the page's board has values, none of which go to Carbon", async () => {
  const carbon = await lineServer();
  const gateway = createGateway(
    {
      ...{ standalone: true, flushInterval: "200ms", dataDir: scratchFolder(), sinks: sinkTo(carbon) },
      statsd: { listen: ["udp://127.0.0.1:0"] },
      collectd: { enabled: false },
      host: { enabled: false },
      http: { listen: "127.0.0.1:0", token: "s3cret" },
    },
    { log: recordingTelemetry().log },
  );
  await gateway.start();
  onTestFinished(() => gateway.stop());
  const environment = { STATSGATE_URL: gateway.addresses.http, STATSGATE_HTTP_TOKEN: "s3cret" };
  const headers = { [source.jsonData.httpHeaderName1]: fill(source.secureJsonData.httpHeaderValue1, environment) };
  const ask = (path, body) =>
    fetch(fill(source.url, environment) + path, { method: body ? "POST" : "GET", headers, body });

  await sendUdp(Number(new URL(gateway.addresses.statsd[0]).port), ["oops"]);
  const drawn = expect.arrayContaining([
    expect.objectContaining({ datapoints: expect.arrayContaining([[aNumber, aNumber]]) }),
  ]);
  for (const { refId, target } of dashboard.panels.flatMap(({ targets }) => targets)) {
    const body = new URLSearchParams({
      target: String.raw`aliasSub(${target}, "(^.*$)", "\1 ${refId}")`,
      ...{ from: "-5min", until: "now", format: "json", maxDataPoints: 100 },
    });
    await expect.poll(async () => (await ask("/render", body)).json(), { message: target }).toEqual(drawn);
  }
  for (const expression of GATEWAY_PANELS.flatMap(({ chart, figure }) => chart ?? figure)) {
    const answer = await ask("/api/v1/series", new URLSearchParams({ expression, from: "-5min" }));
    expect(await answer.json(), expression).toEqual(drawn);
  }
  await expect.poll(() => carbon.values("statsd.numStats")).not.toEqual([]);
  expect(carbon.values("statsgate.series")).toEqual([]);

  await ask("/events/", Buffer.from('{"what": "Deployed"}'));
  expect(await (await ask("/events/get_data?from=-1h&until=now")).json()).toMatchObject([{ what: "Deployed" }]);
});
