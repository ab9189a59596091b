import { flushSteps } from "../../src/aggregate/flush.js";
import { runAtOnce } from "../../src/base/slices.js";
import { StatsdSource } from "../../src/sources/statsd/source.js";
import { deliver } from "./block.js";
import { sourceContext } from "./source-context.js";

export const isOwn = (path) => /(^|\.)statsd\./.test(path);

/** The StatsD source and the aggregator, with no socket and no clock: a window ends when the test says so. */
export function statsdHarness(settings = {}) {
  const around = sourceContext({ flushInterval: "2s", ...settings }, () => source.received);
  const { config, context, aggregator, telemetry } = around;
  const seconds = aggregator.intervalSeconds;
  const source = new StatsdSource(config, context);
  let time = 1000;

  const harness = {
    ...around,
    source,
    passedThrough: around.points,
    expire() {
      runAtOnce(aggregator.expire());
      void source.expire();
    },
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
      const flush = aggregator.closeWindow({ time: (time += seconds), seconds });
      return flushSteps({ ...flush, observe }, (batch) => void points.push(...batch), telemetry);
    },
    /** Values by path, the gateway's own series included. Throws if a path stands twice. */
    flushAll() {
      const points = [];
      runAtOnce(harness.close(points));
      harness.expire();
      const values = new Map(points.map(({ path, value }) => [path, value + 0]));
      if (values.size !== points.length) throw new Error("A path stands twice in the flush");
      return Object.fromEntries(values);
    },
    flush: () => Object.fromEntries(Object.entries(harness.flushAll()).filter(([path]) => !isOwn(path))),
  };
  return harness;
}
