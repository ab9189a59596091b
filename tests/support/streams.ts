import { IDLE } from "../../src/base/rooms/activity.js";
import { compileStream } from "../../src/rules/compile.js";
import { rulesSchema } from "../../src/rules/config.js";
import { Runtime } from "../../src/rules/runtime.js";
import { Scope } from "../../src/rules/scope.js";
import { Tenant } from "../../src/rules/tenant.js";
import { recordingTelemetry } from "./telemetry.js";

/**
 * Runs steps over events, and then moves the time on to `until`. `out` is what leaves the last step, `taps` what each
 * tap saw, and `errors` the events of actions that threw. A mistake in the steps is thrown. `rules` are the limits.
 */
export function runSteps(steps, events = [], { until = undefined, rules = {}, sinks = [] } = {}) {
  const { telemetry, drops, lines } = recordingTelemetry();
  const [out, errors, taps, outputs] = [[], [], {}, {}];
  const runtime = new Runtime(rulesSchema.parse(rules), telemetry, {
    tap: (name, item) => taps[name].push(item),
    output: (sink, event) => (outputs[sink] ??= []).push(event),
  });
  const stream = compileStream("test", steps, runtime, {
    sinks,
    streams: ["test"],
    actions: new Map(),
    mayUseModules: true,
  });
  if (stream.mistakes.length > 0) throw new Error(stream.mistakes.map(({ message }) => message).join("\n"));
  for (const name of stream.taps) taps[name] = [];
  const tenant = new Tenant("test", runtime, runtime.live);
  const { clock } = runtime.live;
  const enter = stream.start((item) => out.push(item), {
    scope: new Scope(tenant),
    onError: (error) => errors.push(error),
  });
  // The event that tells of a limit is for other streams.
  const unlessLimit = (event) => event.service === "statsgate.limit" || enter(event);
  const entrance = { label: "test", enter: unlessLimit, activity: IDLE, meter: tenant.meter, timeline: runtime.live };
  runtime.setEntrances(new Map([["test", entrance]]));

  for (const event of events) {
    clock.advance(event.time);
    runtime.run(event);
  }
  if (until !== undefined) clock.advance(until);
  return { out, taps, outputs, errors, drops: drops(), lines, runtime, quota: tenant.quota };
}
