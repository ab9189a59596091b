// Steps that choose where an event goes. Whatever comes out of their chains goes on to the next step.
import { z } from "zod";
import type { StreamEvent } from "../../model/event.js";
import type { Item, Kind } from "../action.js";
import { StepMistake, type Chain } from "../step.js";
import { defineStep, steps } from "./define.js";

function commonKind([first, ...others]: readonly Chain[]): Kind | undefined {
  return others.every(({ gives }) => gives === first?.gives) ? first?.gives : undefined;
}

/** YAML reads a bare `true` as a boolean. */
const condition = z.union([z.string(), z.boolean()], { error: "expected a condition, such as metric > 1" });

export const where = defineStep({
  params: z.strictObject({ condition }),
  shorthand: "condition",
  build(params, { step }) {
    const holds = step.condition(String(params.condition));
    return {
      gives: "event",
      start: (next) => (event: StreamEvent) => {
        if (holds(event)) next(event);
      },
    };
  },
});

export const split = defineStep({
  params: z.strictObject({
    cases: z.array(z.strictObject({ where: condition.optional(), steps: steps.default([]) })).min(1),
  }),
  shorthand: "cases",
  identity: () => undefined,
  build({ cases }, structure) {
    const conditions = cases.map(({ where: text }, at) => {
      if (text !== undefined) return structure.step.condition(String(text), "cases", at, "where");
      if (at < cases.length - 1) throw new StepMistake("only the last case can be without a where", ["cases", at]);
      return () => true;
    });
    const chains = cases.map((one, at) =>
      structure.chain(one.steps, ["cases", at, "steps"], { when: String(one.where ?? "otherwise") }),
    );
    return {
      gives: commonKind(chains),
      weight: chains.length,
      start(next, fork) {
        const entries = chains.map(({ start }) => start(next, fork));
        return (event: StreamEvent) => {
          const at = conditions.findIndex((holds) => holds(event));
          if (at >= 0) entries[at]!(event);
        };
      },
    };
  },
});

export const branches = defineStep({
  takes: "any",
  params: z.strictObject({ chains: z.array(steps).min(1) }),
  shorthand: "chains",
  identity: () => undefined,
  build(params, structure) {
    const chains = params.chains.map((one, at) => structure.chain(one, ["chains", at]));
    return {
      gives: commonKind(chains),
      weight: chains.length,
      start(next, fork) {
        const entries = chains.map(({ start }) => start(next, fork));
        return (item: Item) => {
          for (const enter of entries) enter(item);
        };
      },
    };
  },
});

export const exceptionStream = defineStep({
  takes: "any",
  params: z.strictObject({ steps, errors: steps }),
  identity: () => undefined,
  build(params, structure) {
    const tried = structure.chain(params.steps, ["steps"]);
    const errors = structure.chain(params.errors, ["errors"], { takes: "event", when: "an error" });
    return {
      gives: tried.gives,
      start: (next, fork) => tried.start(next, { scope: fork.scope, onError: errors.start(() => undefined, fork) }),
    };
  },
});

/** Keeps what follows out of tests. */
export const io = defineStep({
  takes: "any",
  build: (_params, { step, kind }) => ({ gives: kind, start: (next) => (step.isTest ? () => undefined : next) }),
});
