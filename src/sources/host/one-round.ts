import type { Telemetry } from "../../base/telemetry/telemetry.js";
import { sleep } from "../../base/wait.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { BASELINE_MILLISECONDS, Runner } from "./runner.js";
import type { Observation } from "./series.js";
import type { HostSetup } from "./setup.js";

/** One round with its rates, which takes a round for their baselines first. */
export async function observeOnce(setup: HostSetup, limit: SeriesLimit, telemetry: Telemetry): Promise<Observation[]> {
  const rounds = setup.plans.map(async (plan) => {
    const runner = new Runner(plan, limit, telemetry);
    await runner.round();
    await sleep(BASELINE_MILLISECONDS);
    return { runner, observations: await runner.round() };
  });
  const done = await Promise.all(rounds);
  for (const { runner } of done) runner.close();
  return done.flatMap(({ observations }) => observations);
}
