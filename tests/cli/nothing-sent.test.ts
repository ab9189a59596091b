import { expect, test } from "vitest";
import { mergeFiles, readFiles } from "../../src/config/load.js";
import { whyNothingIsSent } from "../../src/config/nothing-sent.js";
import { startGateway, statsgate } from "../support/processes.js";
import { scratchFile } from "../support/scratch.js";

function verdict(...texts) {
  const files = readFiles(texts.map(([name, text]) => scratchFile(name, text)));
  return whyNothingIsSent(mergeFiles(files, {}, []), files);
}

const THIRD_PARTY = ["c.js", '{ backends: ["statsd-datadog-backend"] }'];
const NO_LISTENER = "statsd: { enabled: false }, collectd: { enabled: false }";
const HOOK = "sinks: { hook: { type: webhook, url: 'http://127.0.0.1:1' } }";

test.for([
  [THIRD_PARTY, /\(statsd-datadog-backend\) are not loaded.* add ".\/backends\/graphite" to backends and graphiteHost/],
  [["c.js", "{ port: 1 }"], /c.js, add graphiteHost: "HOST", or/],
  [["c.js", '{ server: "statsd-amqp", graphiteHost: "a" }'], /no source is on.*unless clients post/],
  [["s.yaml", `{ ${NO_LISTENER}, funnel: { enabled: false } }`], /has a listener\. Turn/],
  [["b.conf", "graphite_enabled = False"], /remove graphite_enabled = False/],
  [["s.yaml", "sinks: {}"], /no sink. Write sinks:/],
  [["s.yaml", HOOK], /no stream/],
  [["s.yaml", "sinks: { graphite: { outputOnly: true } }"], /no stream/],
  [["s.yaml", "{ statsd: { aggregate: false }, collectd: { enabled: false } }"], /statsd.aggregate is off/],
])("%j sends nothing", ([file, advice]) => {
  expect(verdict(file)).toMatch(advice);
});

test.for(["sinks: { graphite: {} }", "debug: true", "standalone: true", "http: { prometheus: true }"])(
  "%s gives the points somewhere to go",
  (text) => expect(verdict(THIRD_PARTY, ["more.yaml", text])).toBeUndefined(),
);

test("check ends with it, and a start and a reload say it", async () => {
  const { status, stdout } = await statsgate(["check", scratchFile(...THIRD_PARTY)]).exited;
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^Nothing will be sent: .*\n$/)]);
  const gateway = await startGateway({ sinks: {} });
  const said = () => gateway.messages().filter((message) => message.startsWith("Nothing will be sent")).length;
  await expect.poll(said).toBe(1);
  await gateway.reload({});
  await expect.poll(said).toBe(2);
});
