import { Aggregator } from "../../src/aggregate/aggregator.js";
import { flushSteps } from "../../src/aggregate/flush.js";
import { toMilliseconds } from "../../src/base/settings/values.js";
import { runAtOnce } from "../../src/base/slices.js";
import { checkConfig } from "../../src/config/check.js";
import { Annotations } from "../../src/insight/annotations.js";
import { Tail } from "../../src/insight/tail.js";
import { SeriesLimit } from "../../src/naming/series-limit.js";
import { StatsdSource } from "../../src/sources/statsd/source.js";
import { deliver } from "./block.js";
import { recordingTelemetry } from "./telemetry.js";

export const isOwn = (path) => /(^|\.)statsd\./.test(path);

/** The StatsD source and the aggregator, with no socket and no clock: a window ends when the test says so. */
export function statsdHarness(settings = {}) {
  const config = checkConfig({ flushInterval: "2s", ...settings });
  const seconds = toMilliseconds(config.flushInterval) / 1000;
  const recording = recordingTelemetry();
  const aggregator = new Aggregator(config, new SeriesLimit(config.limits, recording.telemetry));
  const passedThrough = [];
  const [annotations, tail] = [new Annotations(), new Tail(() => source.lines)];
  const emit = (points) => passedThrough.push(...points);
  const source = new StatsdSource(config, aggregator, { telemetry: recording.telemetry, emit, annotations, tail });
  let time = 1000;

  const harness = {
    ...recording,
    aggregator,
    source,
    passedThrough,
    annotations,
    tail,
    send(...datagrams) {
      for (const datagram of datagrams) deliver(source.receive, datagram);
      return harness;
    },
    sendBatch(...datagrams) {
      deliver(source.receive, ...datagrams);
      return harness;
    },
    /** Closes the window, and gives the steps that flush it into `points`. */
    close(points, observe) {
      source.countOwn();
      const flush = aggregator.closeWindow({ time: (time += seconds), seconds });
      return flushSteps(flush, (batch) => void points.push(...batch), recording.telemetry, observe);
    },
    /** Values by path, the gateway's own series included. Throws if a path stands twice. */
    flushAll() {
      const points = [];
      runAtOnce(harness.close(points));
      runAtOnce(source.expire());
      const values = new Map(points.map(({ path, value }) => [path, value + 0]));
      if (values.size !== points.length) throw new Error("A path stands twice in the flush");
      return Object.fromEntries(values);
    },
    flush: () => Object.fromEntries(Object.entries(harness.flushAll()).filter(([path]) => !isOwn(path))),
  };
  return harness;
}
