import { expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { OwnSeries } from "../../src/gateway/own-series.js";
import { recordingTelemetry } from "../support/telemetry.js";

test("totals are stored as rates, from a reason's first drop on, and a sink's destinations add up", () => {
  const clock = vi.spyOn(performance, "now").mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const { telemetry } = recordingTelemetry();
  const up = { sink: "a", connected: true, sentPoints: 100, heldPoints: 1 };
  const down = { sink: "a", connected: false, sentPoints: 100, heldPoints: 2, spool: { bytes: 64 } };
  let [received, destinations] = [1000, [up, down]];
  const flow = {
    sources: { phaseOf: ({ name }) => (name === "statsd" ? "taking" : "off"), count: () => received },
    sinks: { status: () => destinations },
    limit: { held: 7 },
    flusher: { lastSeconds: 0.25 },
  };
  const own = new OwnSeries(flow, telemetry);
  function readAt(seconds) {
    clock.mockReturnValue(1000 * seconds);
    return Object.fromEntries([...own.read(seconds)].map(({ path, value }) => [path.replace("statsgate.", ""), value]));
  }

  received += 50;
  up.sentPoints += 30;
  down.sentPoints += 10;
  telemetry.drop({ stage: "sink:a", reason: "queue_full" }, () => "", 20);
  expect(readAt(10)).toEqual({
    ...{ "received.statsd": 5, "dropped.all": 2, "dropped.sink_a.queue_full": 2, series: 7, flush_seconds: 0.25 },
    ...{ "sinks.a.sent": 4, "sinks.a.held": 3, "sinks.a.down": 1, "sinks.a.spool_bytes": 64 },
    ...{ cpu_percent: expect.any(Number), memory_bytes: expect.any(Number) },
  });
  destinations = [up];
  expect(readAt(20)).toMatchObject({ "received.statsd": 0, "dropped.sink_a.queue_full": 0, "sinks.a.sent": 0 });
});

test("only standalone turns them on by itself", () => {
  const configs = [{ sinks: { a: { type: "whisper" } } }, { standalone: true }, { standalone: true, ownSeries: false }];
  expect(configs.map((settings) => checkConfig(settings).ownSeries)).toEqual([false, true, false]);
});
