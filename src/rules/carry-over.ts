// Which state a changed stream keeps. A step inherits from one that is written alike and stands under the same `by`s.
// Where several are, as in branches that each end in `changed`, it is the one with the most alike steps before it.
import type { Fired, SavedScope, StepMark, StreamState } from "./saved.js";

export const NO_STATE: StreamState = { marks: [], scopes: [], fired: [] };

/** The state with the new steps' numbers, and the alerts whose steps are gone. */
export function carryOver(old: StreamState, marks: readonly StepMark[]): { state: StreamState; orphans: Fired[] } {
  const heirs = matchSteps(old.marks, marks);
  const hasHeir = (step: number): boolean => heirs.has(step);
  const heirOf = (step: number): number => heirs.get(step)!;
  const isFedAnew = old.marks.map(({ upstream }, step) => upstream.join() !== marks[heirOf(step)]?.upstream.join());
  const renumber = (scope: SavedScope): SavedScope => ({
    ...scope,
    path: scope.path.map(([step, key]) => [heirOf(step), key]),
    steps: scope.steps
      .filter(({ step }) => hasHeir(step))
      .map((saved) => ({
        ...saved,
        step: heirOf(saved.step),
        isFedAnew: saved.isFedAnew === true || isFedAnew[saved.step],
      })),
  });
  const scopes = old.scopes.filter(({ path }) => path.every(([step]) => hasHeir(step))).map(renumber);
  const fired = old.fired
    .filter(({ steps }) => steps.every(hasHeir))
    .map((one) => ({ ...one, steps: one.steps.map(heirOf) }));
  return { state: { marks, scopes, fired }, orphans: old.fired.filter(({ steps }) => !steps.every(hasHeir)) };
}

function matchSteps(old: readonly StepMark[], next: readonly StepMark[]): Map<number, number> {
  const heirs = new Map<number, number>();
  if (JSON.stringify(old) === JSON.stringify(next)) return new Map(old.map((_, step) => [step, step]));
  const pairs = old.flatMap(({ own, upstream }, from) => {
    const before = new Set(upstream);
    return next.flatMap((mark, to) => {
      if (mark.own !== own) return [];
      const shared = mark.upstream.filter((one) => before.has(one)).length;
      return [{ from, to, unlike: upstream.length + mark.upstream.length - 2 * shared }];
    });
  });
  const taken = new Set<number>();
  for (const { from, to } of pairs.sort((a, b) => a.unlike - b.unlike)) {
    if (heirs.has(from) || taken.has(to)) continue;
    heirs.set(from, to);
    taken.add(to);
  }
  return heirs;
}
