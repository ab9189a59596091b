import { onTestFinished, vi } from "vitest";
import { carbonSchema } from "../../src/sinks/carbon/config.js";
import { CarbonSink } from "../../src/sinks/carbon/sink.js";
import { scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

export const RECEIPT_EVERY_MILLISECONDS = 26_250;

/** Points whose values count up. */
export const points = (from, to) =>
  Array.from({ length: to - from }, (_, n) => ({ path: "a.b", value: from + n, time: 9 }));
export const valuesOn = ({ text }) => text.match(/(?<= )\d+(?= 9\n)/g)?.map(Number) ?? [];

export function openCarbonSink(ports, settings = {}, folder = scratchFolder()) {
  const recording = recordingTelemetry();
  const giveUp = vi.fn();
  const configFor = (ports, more) => {
    const servers = ports.map((port) => `127.0.0.1:${port}`);
    return carbonSchema.parse({
      servers,
      reconnect: { delay: "10ms", maxDelay: "10ms" },
      catchUpRate: 1e9,
      ...settings,
      ...more,
    });
  };
  const context = { name: "g", stage: "sink:g", folder, telemetry: recording.telemetry, giveUp };
  const sink = new CarbonSink(configFor(ports), context);
  onTestFinished(() => (vi.useRealTimers(), sink.close(0)));
  return {
    ...recording,
    sink,
    giveUp,
    folder,
    status: () => sink.status()[0],
    reconfigure: (ports, more) => sink.reconfigure(configFor(ports, more), performance.now() + 20_000),
    close: (seconds = 20) => sink.close(performance.now() + 1000 * seconds),
  };
}
