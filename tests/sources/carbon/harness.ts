import { checkConfig } from "../../../src/config/check.js";
import { Tail } from "../../../src/insight/tail.js";
import { SeriesLimit } from "../../../src/naming/series-limit.js";
import { CarbonSource } from "../../../src/sources/carbon/source.js";
import { deliver } from "../../support/block.js";
import { recordingTelemetry } from "../../support/telemetry.js";

export function openSource(settings = {}) {
  const config = checkConfig(settings);
  const recording = recordingTelemetry();
  const { telemetry } = recording;
  const points = [];
  const limit = new SeriesLimit(config.limits, telemetry);
  const emit = (batch) => points.push(...batch);
  const source = new CarbonSource(config, { limit, telemetry, tail: new Tail(() => 0), emit });
  /** Gives the points that this message made. */
  const send = (message) => (deliver(source.receive, message), points.splice(0));
  return { ...recording, source, send, paths: (message) => send(message).map(({ path }) => path) };
}
