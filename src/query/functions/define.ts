import { series, type Parameter, type Scope } from "../parameters.js";
import type { Call } from "../parser.js";
import type { Series } from "../series.js";

export interface Definition {
  readonly summary: string;
  readonly parameters: readonly Parameter<unknown>[];
  run(values: unknown[], scope: Scope, call: Call): readonly Series[];
}

export type Family = Record<string, Definition>;

type Parameters<Values> = { [Index in keyof Values]: Parameter<Values[Index]> };

export function define<Values extends unknown[]>(
  summary: string,
  parameters: [...Parameters<Values>],
  run: (values: Values, scope: Scope, call: Call) => readonly Series[],
): Definition {
  return { summary, parameters, run };
}

/** A function that takes a list first, and makes a new series of each. */
export function defineEach<Values extends unknown[]>(
  summary: string,
  parameters: [...Parameters<Values>],
  change: (series: Series, ...values: Values) => Series,
): Definition {
  return {
    summary,
    parameters: [series(), ...parameters],
    run: ([list, ...values]) => (list as Series[]).map((series) => change(series, ...(values as Values))),
  };
}
