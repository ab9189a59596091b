import { once } from "node:events";
import { cpSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { alertmanagerSchema } from "../../src/sinks/alertmanager/config.js";
import { AlertmanagerSink } from "../../src/sinks/alertmanager/sink.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { noticeOf } from "../support/notice.js";
import { launch, projectFile, waitFor } from "../support/processes.js";
import { findProgram, needPrograms } from "../support/programs.js";
import { httpReceiver } from "../support/receiver.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const DAY = 86_400_000;
const configOf = (settings) => alertmanagerSchema.parse({ type: "alertmanager", ...settings });

function open(settings, noticeFolder) {
  const { telemetry, drops } = recordingTelemetry();
  const sink = new AlertmanagerSink(configOf(settings), { name: "a", stage: "sink:a", telemetry, noticeFolder });
  onTestFinished(() => (vi.useRealTimers(), sink.close(0)));
  const send = (host, state) => sink.notify(noticeOf({ host, service: "disk é", state, metric: 9, time: 1 }));
  return { sink, send, drops };
}

test("Alertmanager sees an alert fire, worsen and resolve, though it starts late and its peer is down", async (context) => {
  needPrograms(context, "prometheus-alertmanager");
  const [address, absent] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const settings = { urls: [`http://${absent}`, `http://${address}/`], retry: { delay: "50ms", maxDelay: "50ms" } };
  const { sink, send, drops } = open(settings);
  send("a", "warning");
  const folder = scratchFolder({ "am.yml": "route: { receiver: none }\nreceivers: [{ name: none }]\n" });
  launch(findProgram("prometheus-alertmanager"), [
    ...[`--config.file=${folder}/am.yml`, `--storage.path=${folder}`],
    ...[`--web.listen-address=${address}`, "--cluster.listen-address="],
  ]);
  const alerts = async () => (await fetch(`http://${address}/api/v2/alerts`)).json();
  await waitFor(() => alerts().catch(() => false));
  const active = expect.poll(alerts, { timeout: 10_000 });
  const labels = { alertname: "disk é", instance: "a" };
  await active.toMatchObject([{ labels: { ...labels, severity: "warning" }, annotations: { value: "9" } }]);
  send("a", "critical");
  await active.toMatchObject([{ labels: { ...labels, severity: "critical" } }]);
  await sink.reconfigure(configOf({ ...settings, labels: { team: "shop" } }), 0);
  await active.toMatchObject([{ labels: { ...labels, team: "shop" } }]);
  send("a", "ok");
  await active.toEqual([]);

  // A gateway whose clock is a day off, either way, fires and resolves all the same.
  for (const days of [-1, 1]) {
    const now = vi.spyOn(Date, "now").mockReturnValue(Date.now() + days * DAY);
    const wrong = open({ urls: [`http://${address}`] });
    wrong.send(`off by ${days}`, "critical");
    now.mockRestore();
    await active.toMatchObject([{ labels: { instance: `off by ${days}` } }]);
    wrong.send(`off by ${days}`, "ok");
    await active.toEqual([]);
  }
  expect([sink.status().map(({ connected }) => connected), drops()]).toEqual([[false, true], {}]);
});

test("a firing alert is repeated before it lapses, until it is too old; their number is limited", async () => {
  holdClock();
  const { url, requests } = await httpReceiver();
  const { sink, send, drops } = open({ urls: [url], expireAfter: "150s", maxAlerts: 1 });
  const startedAt = Date.now();
  send("quiet", "ok");
  for (const host of ["a", "a", "b"]) send(host, "expired");
  for (let round = 1; round <= 4; round++) {
    await spinUntil(() => sink.status()[0].sentPoints === round);
    vi.advanceTimersByTime(60_000);
  }
  const minutes = (time) => (Date.parse(time) - startedAt) / 60_000;
  const spans = requests.flatMap(({ body }) =>
    body.map(({ startsAt, endsAt }) => `${minutes(startsAt)}-${minutes(endsAt)}`),
  );
  expect(spans).toEqual(["0-4", "0-5", "0-6", "0-3"]);
  expect([sink.status()[0].heldPoints, drops()]).toEqual([0, { "sink:a/alert_limit": 1 }]);
});

const wordsIn = (requests) =>
  requests.flatMap(({ body }) =>
    body.map(({ labels, startsAt, endsAt }) => [
      labels.instance,
      Date.parse(startsAt),
      Date.parse(endsAt) > Date.now(),
    ]),
  );

test("what fires and what is yet to be resolved outlast a restart, and the time stopped does not count", async () => {
  holdClock();
  const [folder, startedAt] = [scratchFolder(), Date.now()];
  const first = open({ urls: [`http://127.0.0.1:${await freePort()}`], expireAfter: "150s" }, folder);
  for (const host of ["a", "b"]) first.send(host, "critical");
  await first.sink.stored();
  vi.advanceTimersByTime(100_000);
  first.send("b", "ok");
  await first.sink.close(0);

  vi.setSystemTime(startedAt + 2 * DAY);
  const { url, requests } = await httpReceiver();
  const restart = async (milliseconds, words) => {
    const { sink } = open({ urls: [url], expireAfter: "150s" }, folder);
    await spinUntil(() => sink.status()[0].heldPoints === 0);
    await sink.stored();
    vi.advanceTimersByTime(milliseconds);
    await sink.close(Infinity);
    expect(wordsIn(requests.splice(0))).toEqual(words.map(([host, fires]) => [host, startedAt, fires]));
  };
  await restart(0, [
    ["b", false],
    ["a", true],
  ]);
  await restart(60_000, [
    ["a", true],
    ["a", false],
  ]);
  await restart(0, []);
  expect(first.drops()).toEqual({});
});

test("a proxy with a slow clock does not end the alerts that fire", async () => {
  const ends = [];
  const proxy = createServer(async (request, response) => {
    ends.push(Date.parse((await json(request))[0].endsAt));
    response.setHeader("date", new Date(Date.now() - DAY).toUTCString()).end();
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const { sink, send } = open({ urls: [`http://127.0.0.1:${proxy.address().port}`] });
  send("a", "critical");
  await sink.close(Infinity);
  expect(ends.at(-1)).toBeGreaterThan(Date.now());
});

test("a reload that lowers queueSize leaves no alert without its resolution", async () => {
  const { url, requests } = await httpReceiver();
  const { sink, send, drops } = open({ urls: [url] });
  for (const host of ["a", "b"]) send(host, "critical");
  await sink.reconfigure(configOf({ urls: [url], queueSize: "1kB" }), 0);
  for (const host of ["a", "b"]) send(host, "ok");
  await sink.close(Infinity);
  const ends = new Map(requests.flatMap(({ body }) => body.map(({ labels, endsAt }) => [labels.instance, endsAt])));
  expect([[...ends.values()].map((end) => Date.parse(end) < Date.now() + 2000), drops()]).toEqual([[true, true], {}]);
});

test("a withdrawal resolves, whatever resolveStates says", async () => {
  const { url, requests } = await httpReceiver();
  const { sink, send } = open({ urls: [url], resolveStates: ["fine"] });
  send("a", "critical");
  sink.notify(noticeOf({ host: "a", service: "disk é", state: "ok", time: 2 }, { isWithdrawal: true }));
  await sink.close(Infinity);
  const [{ labels, endsAt }] = requests.at(-1).body;
  expect([labels.severity, Date.parse(endsAt) < Date.now() + 2000]).toEqual(["critical", true]);
});

test("the first format opens", async () => {
  holdClock();
  vi.setSystemTime(1_800_000_000_000);
  const [folder, { url, requests }] = [scratchFolder(), await httpReceiver()];
  cpSync(projectFile("tests/fixtures/notices-1/am.alertmanager"), folder, { recursive: true });
  await open({ urls: [url] }, folder).sink.close(Infinity);
  expect(wordsIn(requests)).toEqual([
    ["web2", 1_700_000_000_000, false],
    ["web1", 1_700_000_000_000, true],
  ]);
});
