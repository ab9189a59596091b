import { Aggregator } from "../../src/aggregate/aggregator.js";
import { checkConfig } from "../../src/config/check.js";
import { Annotations } from "../../src/insight/annotations.js";
import { Tail } from "../../src/insight/tail.js";
import { SeriesLimit } from "../../src/naming/series-limit.js";
import { compileQuery } from "../../src/rules/condition/compile.js";
import { recordingTelemetry } from "./telemetry.js";

/** A source's surroundings, which keep what it emits. The index is the list of the events that it made itself. */
export function sourceContext(settings = {}, arrived = () => 0) {
  const config = checkConfig(settings);
  const recording = recordingTelemetry();
  const { telemetry } = recording;
  const limit = new SeriesLimit(config.limits, telemetry);
  const [points, events] = [[], []];
  const parts = {
    limit,
    aggregator: new Aggregator(config, limit),
    tail: new Tail(arrived),
    annotations: new Annotations(),
  };
  const context = {
    ...parts,
    telemetry,
    emit(morePoints, moreEvents = []) {
      for (const point of morePoints) points.push(point);
      for (const event of moreEvents) events.push(event);
      return 0;
    },
    pace: () => undefined,
    wantsEvents: () => true,
    emitLine: undefined,
    wantsLines: () => context.emitLine !== undefined,
    searchIndex: async (condition) => events.filter(compileQuery(condition)),
  };
  return { ...recording, ...parts, config, context, points, events };
}
