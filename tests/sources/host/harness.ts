import { onTestFinished } from "vitest";
import { namesSchema } from "../../../src/config/schema.js";
import { hostSchema } from "../../../src/sources/host/config.js";
import { Runner } from "../../../src/sources/host/runner.js";
import { loadHostSetup } from "../../../src/sources/host/setup.js";
import { sourceContext } from "../../support/source-context.js";
import { recordingTelemetry } from "../../support/telemetry.js";

export function setupOf(host = {}, names = {}, log = recordingTelemetry().log) {
  return loadHostSetup(hostSchema.parse({ enabled: true, name: "box", ...host }), namesSchema.parse(names), "10s", log);
}

export const surroundings = (limits = {}) => sourceContext({ limits });

/** One observer, whose `round` gives values by their names below it. `machine` replaces parts of the real one. */
export async function observer(name, host = {}, { machine, limits, names } = {}) {
  const around = surroundings(limits);
  const plan = (await setupOf(host, names)).plans.find((candidate) => candidate.name === name);
  if (machine) plan.settings.machine = { ...plan.settings.machine, ...machine };
  const runner = new Runner(plan, around.limit, around.telemetry);
  onTestFinished(() => runner.close());
  const round = async () =>
    Object.fromEntries((await runner.round()).map((found) => [found.name.slice(name.length + 1), found.value]));
  return { ...around, runner, round };
}
