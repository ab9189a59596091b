import { expect, onTestFinished, test, vi } from "vitest";
import { alertmanagerSchema } from "../../src/sinks/alertmanager/config.js";
import { AlertmanagerSink } from "../../src/sinks/alertmanager/sink.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { noticeOf } from "../support/notice.js";
import { launch, waitFor } from "../support/processes.js";
import { findProgram, needPrograms } from "../support/programs.js";
import { httpReceiver } from "../support/receiver.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

const configOf = (settings) => alertmanagerSchema.parse({ type: "alertmanager", ...settings });

function open(settings) {
  const { telemetry, drops } = recordingTelemetry();
  const sink = new AlertmanagerSink(configOf(settings), { name: "a", stage: "sink:a", telemetry });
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
