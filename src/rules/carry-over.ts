// Which state a changed stream keeps. A step inherits from one that is written alike and stands under the same `by`s.
// Where several are, as in branches that each end in `changed`, it is the one with the most alike steps before it.
import { forkName, type Fired, type SavedScope, type StepMark, type StreamState } from "./saved.js";

/** Sinks that have only a new name, by their old one. */
type Renamed = ReadonlyMap<string, string>;

export const NO_STATE: StreamState = { marks: [], scopes: [], fired: [] };

/** The state with the new steps' numbers, and the alerts whose steps are gone. */
export function carryOver(
  old: StreamState,
  marks: readonly StepMark[],
  renamed: Renamed,
): { state: StreamState; orphans: Fired[] } {
  const heirs = matchSteps(old.marks, marks, renamed);
  const hasHeir = (step: number): boolean => heirs.has(step);
  const heirOf = (step: number): number => heirs.get(step)!;
  const isFedAnew = old.marks.map(({ upstream }, step) => upstream.join() !== marks[heirOf(step)]?.upstream.join());
  const kept = old.fired.filter(({ steps }) => steps.every(hasHeir));
  const orphans = old.fired.filter(({ steps }) => !steps.every(hasHeir));
  // A `changed` whose alert is withdrawn from every sink starts anew, or it would keep a new sink from hearing of it.
  const announcer = ({ fork, steps }: Fired): string => `${steps[1]} ${fork}`;
  const unheard = new Set(orphans.map(announcer));
  for (const alert of kept) unheard.delete(announcer(alert));

  const renumber = (scope: SavedScope): SavedScope => {
    const fork = unheard.size > 0 ? forkName(scope.path.map(([, key]) => key)) : "";
    const steps = scope.steps
      .filter(({ step }) => hasHeir(step) && !unheard.has(`${step} ${fork}`))
      .map((saved) => ({
        ...saved,
        step: heirOf(saved.step),
        isFedAnew: saved.isFedAnew === true || isFedAnew[saved.step],
      }));
    return { ...scope, path: scope.path.map(([step, key]) => [heirOf(step), key]), steps };
  };
  const scopes = old.scopes.filter(({ path }) => path.every(([step]) => hasHeir(step))).map(renumber);
  const fired = kept.map((one) => ({ ...one, sink: renamed.get(one.sink) ?? one.sink, steps: one.steps.map(heirOf) }));
  return { state: { marks, scopes, fired }, orphans };
}

function matchSteps(old: readonly StepMark[], next: readonly StepMark[], renamed: Renamed): Map<number, number> {
  const heirs = new Map<number, number>();
  if (JSON.stringify(old) === JSON.stringify(next)) return new Map(old.map((_, step) => [step, step]));
  const pairs = old.flatMap(({ own, upstream, output }, from) => {
    const sink = output && (renamed.get(output.sink) ?? output.sink);
    const before = new Set(upstream);
    return next.flatMap((mark, to) => {
      const isAlike = output ? mark.output?.sink === sink && mark.output?.under === output.under : mark.own === own;
      if (!isAlike) return [];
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
