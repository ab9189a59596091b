import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { maskerFor } from "../../src/cli/trial/masker.js";
import { runTrial } from "../../src/cli/trial/send-trial.js";
import { checkConfig } from "../../src/config/check.js";
import { selfSigned } from "../support/certificate.js";
import { httpProxy, useProxy } from "../support/http-proxy.js";
import { mailServer } from "../support/mail-server.js";
import { projectFile, statsgate } from "../support/processes.js";
import { httpReceiver, httpsReceiver } from "../support/receiver.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

const MAIL = { type: "email", from: "gate@example.test", to: "ops@example.test" };

async function trial(sink, name = "it") {
  const [printed, dataDir] = [[], join(scratchFolder(), "data")];
  const config = checkConfig({ dataDir, sinks: { it: sink } });
  const isTaken = await runTrial(config, name, recordingTelemetry().log, (line) => printed.push(line));
  expect(existsSync(dataDir)).toBe(false);
  return [isTaken, ...printed];
}

function command(sink, { file }) {
  const config = scratchFile("a.json", JSON.stringify({ dataDir: "data", sinks: { it: sink } }));
  return statsgate(["test", "--send", "it", config], { env: { ...process.env, NODE_EXTRA_CA_CERTS: file } }).exited;
}

test("it makes one attempt, here through a tunnel, prints the answer without secrets, and exits 1", async (context) => {
  const certificate = selfSigned(context);
  const { url, requests } = await httpsReceiver(certificate, [503]);
  const proxy = await httpProxy(new URL(url).port);
  useProxy(proxy.url);
  expect(await command({ type: "webhook", url: "https://receiver.invalid/s3cret" }, certificate)).toEqual({
    status: 1,
    stdout: "FAIL  it, state ok: 503 Service Unavailable\n      ********\n",
    stderr: "",
  });
  expect(proxy.asked).toEqual(["CONNECT receiver.invalid:443"]);
  expect(requests).toMatchObject([{ body: { service: "statsgate trial" }, headers: { host: "receiver.invalid" } }]);
  expect(requests[0].headers).not.toHaveProperty("proxy-authorization");
});

test("it sends a mail over TLS, and exits 0", async (context) => {
  const certificate = selfSigned(context);
  const { address, mails } = await mailServer({ ...certificate, secure: true });
  const { status, stdout } = await command({ ...MAIL, url: `smtps://me:s3cret%2F%40@${address}` }, certificate);
  expect([status, stdout]).toEqual([0, "ok    it, state ok: the server took it\n      250 queued as 42\n"]);
  expect(mails).toMatchObject([{ user: "me", secure: true }]);
});

test("a mail server's refusal is shown without the password", async () => {
  const { address } = await mailServer({ allowInsecureAuth: true, hideSTARTTLS: true });
  expect(await trial({ ...MAIL, url: `smtp://me:s3cret@${address}` })).toEqual([
    false,
    "FAIL  it, state ok: the answer to AUTH PLAIN was 535\n      535 ******** is wrong",
  ]);
});

test.each([202, 500])("an incident in PagerDuty is resolved, after the answer %i", async (status) => {
  const { url, requests } = await httpReceiver([status]);
  const { pagerduty } = parse(readFileSync(projectFile("conf/rules/pagerduty.yaml"), "utf8")).sinks;
  expect((await trial({ ...pagerduty, url }))[0]).toBe(status === 202);
  const [{ dedup_key }] = requests.map(({ body }) => body);
  expect(requests.map(({ body }) => body)).toMatchObject([
    { event_action: "trigger", payload: { summary: expect.stringContaining("statsgate trial critical") } },
    { event_action: "resolve", dedup_key },
  ]);
});

test("each Alertmanager answers once, and gets an alert that soon ends", async () => {
  const [good, bad] = [await httpReceiver(), await httpReceiver([500])];
  const settings = { urls: [good.url, bad.url], retry: { delay: "10ms" }, resendInterval: "1h" };
  const [isTaken, ...printed] = await trial({ type: "alertmanager", ...settings });
  expect([isTaken, printed.sort()]).toEqual([
    false,
    [expect.stringMatching(/^FAIL.* 500/), expect.stringMatching(/^ok/)],
  ]);
  expect(Date.parse(good.requests[0].body[0].endsAt)).toBeLessThanOrEqual(Date.now() + 600_000);
});

test("a file is written, or the fault is named", async () => {
  const path = join(scratchFolder(), "events");
  expect(await trial({ type: "file", path, events: true })).toEqual([true, "ok    it, state ok: written"]);
  expect(JSON.parse(readFileSync(path, "utf8"))).toMatchObject({ service: "statsgate trial" });
  expect(await trial({ type: "file", path: join(path, "x"), events: true })).toEqual([
    false,
    expect.stringContaining("ENOTDIR"),
  ]);
  await expect(trial({ type: "file", path })).rejects.toThrow("Sink it takes no events; the sinks for alerts are none");
  await expect(trial({ type: "file", path, events: true }, "constructor")).rejects.toThrow(
    /no sink "constructor".* are it$/,
  );
});

test("parts and encodings of secrets are masked", () => {
  const { sinks } = checkConfig({
    sinks: {
      it: {
        type: "webhook",
        url: "https://me:p%40ss@a.invalid/api/T0KEN123?key=QUERY456",
        headers: { authorization: "Bearer HEADER789" },
        secrets: { key: 'a "b"' },
      },
    },
  });
  const said = ["p@ss", "p%40ss", btoa("me:p@ss"), "T0KEN123", "QUERY456", "HEADER789", 'a \\"b\\"', "a+%22b%22"];
  expect(maskerFor(sinks.it)(`api: ${said.join()}`)).toBe(`api: ${said.map(() => "********").join()}`);
});
