import { messageOf } from "../../base/errors.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { EventTaker } from "../../model/event.js";
import { Point, type EmitPoints } from "../../model/point.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { Runner } from "./runner.js";
import { Schedule } from "./schedule.js";
import type { Observation } from "./series.js";
import type { HostSetup, Plan } from "./setup.js";

export { loadHostSetup, type HostSetup } from "./setup.js";

const GRAPHED_STATES = process.platform === "linux" ? ["user", "system", "iowait"] : ["user", "system"];

interface HostDependencies {
  readonly limit: SeriesLimit;
  readonly telemetry: Telemetry;
  readonly emit: EmitPoints;
  readonly events?: EventTaker;
}

/** This machine's own figures as points. Each observer keeps its own time, so a slow one delays no other. */
export class HostSource {
  /** Values sent since the start. */
  values = 0;
  private host: string | undefined;
  private readonly schedules = new Map<string, Schedule>();

  constructor(private readonly dependencies: HostDependencies) {}

  get seriesCount(): number {
    return this.heldNames().length;
  }

  /** A Graphite expression for a graph of the CPU, under the paths that the config gives it. */
  get cpuExpression(): string | null {
    const plan = this.schedules.get("cpu")?.runner.plan;
    const pathsOf = (states: string[]): string[] =>
      states.map((state) => plan?.pathOf(`cpu.${state}`)).filter((path) => typeof path === "string");
    const paths = [GRAPHED_STATES, ["busy"], ["idle"]].map(pathsOf).find(({ length }) => length > 0);
    return paths ? toExpression(paths) : null;
  }

  /** Starts, changes and stops observers to match. Those that stay keep the baselines of their rates. */
  apply({ plans, host }: HostSetup): void {
    this.host = host;
    for (const [name, schedule] of this.schedules) {
      if (plans.some((plan) => plan.name === name)) continue;
      schedule.stop();
      this.schedules.delete(name);
    }
    for (const plan of plans) {
      const schedule = this.schedules.get(plan.name);
      if (schedule) replan(schedule, plan);
      else {
        const { limit, telemetry } = this.dependencies;
        this.schedules.set(plan.name, new Schedule(new Runner(plan, limit, telemetry), this.deliver));
      }
    }
  }

  heldNames(): string[] {
    return [...this.schedules.values()].flatMap(({ runner }) => runner.heldNames());
  }

  /** Gives every series back to the limit. It waits for no observer, since one may hang. */
  close(): Promise<void> {
    this.apply({ plans: [] });
    return Promise.resolve();
  }

  private readonly deliver = (observations: readonly Observation[], time: number): void => {
    if (observations.length === 0) return;
    const { emit, events, telemetry } = this.dependencies;
    this.values += observations.length;
    try {
      emit(observations.map(({ path, value }) => new Point(path, value, time)));
      if (!events?.wantsEvents) return;
      for (const { name, value } of observations)
        events.inject({ host: this.host, service: name, metric: value, time });
    } catch (error) {
      telemetry.drop({ stage: "host", reason: "internal_error" }, () => messageOf(error), observations.length);
    }
  };
}

function replan(schedule: Schedule, plan: Plan): void {
  const hasNewInterval = plan.intervalMilliseconds !== schedule.runner.plan.intervalMilliseconds;
  schedule.runner.plan = plan;
  if (hasNewInterval) schedule.realign();
}

/** One pattern where the paths differ in one level, as they do unless rules have renamed them apart. */
function toExpression(paths: readonly string[]): string {
  const [first = [], ...others] = paths.map((path) => path.split("."));
  const differing = [...first.keys()].filter((at) => others.some((levels) => levels[at] !== first[at]));
  if (differing.length !== 1 || others.some(({ length }) => length !== first.length)) {
    return paths.length === 1 ? paths[0]! : `group(${paths.join(", ")})`;
  }
  const at = differing[0]!;
  const choices = [first, ...others].map((levels) => levels[at]).join(",");
  return `aliasByNode(${first.with(at, `{${choices}}`).join(".")}, ${at})`;
}
