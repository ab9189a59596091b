import { messageOf } from "../base/errors.js";
import type { Path } from "../base/settings/mapping.js";
import type { AnyAction, Item, Kind, Next, Step } from "./action.js";
import { compileCondition, type Condition } from "./condition/compile.js";
import type { Runtime } from "./runtime.js";
import type { Site, StepFork } from "./step-fork.js";

const LOG_PERIOD_MILLISECONDS = 10_000;
const LOG_LINES_PER_PERIOD = 100;

/** Compiled steps. `gives` is undefined where branches end in both events and lists. */
export interface Chain {
  readonly gives: Kind | undefined;
  readonly start: (next: Next<Item>, site: Site) => Next<Item>;
}

/** A mistake in a step, at a place in its parameters. */
export class StepMistake extends Error {
  constructor(
    message: string,
    readonly at: Path = [],
  ) {
    super(message);
  }
}

/** What only the engine's own steps may use. */
export interface Structure {
  readonly step: Step;
  readonly runtime: Runtime;
  /** What comes in. */
  readonly kind: Kind | undefined;
  /** Compiles steps that stand at `at` in the parameters. `when` says which events come to them, if not all. */
  chain(steps: readonly unknown[], at: Path, options?: { takes?: Kind; when?: string }): Chain;
  /** Compiles the steps after this one, which it then has to start itself, and says how long they remember and what they weigh. */
  rest(): Chain & { readonly remembers: number; readonly weight: number; readonly length: number };
  /** Throws unless the config has it. */
  need(what: "sink" | "stream", name: string): void;
  declareTap(name: string): void;
}

/** A step that shapes the stream, or leads out of it. */
export interface StructuralAction<Params = never> extends Omit<AnyAction, "compile" | "gives" | "folds" | "identity"> {
  identity?(params: Params): unknown;
  build(params: Params, structure: Structure): Built;
}

export interface Built {
  /** The sink that it outputs to. */
  readonly sink?: string;
  /** How many steps it counts for, where it has several ways. The default is 1. */
  readonly weight?: number;
  readonly gives: Kind | undefined;
  readonly start: (next: Next<Item>, fork: StepFork) => Next<never>;
}

export class CompiledStep implements Step {
  remembers = 0;
  weight = 1;
  private readonly logged = { since: -Infinity, lines: 0 };

  constructor(
    readonly label: string,
    private readonly runtime: Runtime,
  ) {}

  get isTest(): boolean {
    return this.runtime.exits.tap !== undefined;
  }

  get defaultTtl(): number {
    return this.runtime.defaultTtl;
  }

  // These are bound, so that an action may take them out of the step.
  readonly remember = (seconds: number): void => {
    this.remembers = Math.max(this.remembers, seconds);
  };

  readonly condition = (text: string, ...at: PropertyKey[]): Condition => {
    try {
      return compileCondition(text);
    } catch (error) {
      throw new StepMistake(messageOf(error), at);
    }
  };

  readonly drop: Step["drop"] = (reason, explanation, count) => {
    this.runtime.drop(this.label, reason, explanation, count);
  };

  readonly log: Step["log"] = (level, describe) => {
    const { logged, label } = this;
    const now = performance.now();
    if (now - logged.since >= LOG_PERIOD_MILLISECONDS) Object.assign(logged, { since: now, lines: 0 });
    if (logged.lines++ < LOG_LINES_PER_PERIOD) this.runtime.reporter.log[level]({ step: label }, describe());
    else this.drop("log_limit", `a step logs at most ${LOG_LINES_PER_PERIOD} lines in ten seconds`);
  };

  readonly reinject: Step["reinject"] = (event, stream) => {
    this.runtime.reinject(this.label, event, stream ?? this.runtime.timeline.stream);
  };
}
