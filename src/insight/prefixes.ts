import { runInSlices, type Steps } from "../base/slices.js";
import { nameEnd } from "../model/tags.js";

export interface PrefixCount {
  readonly prefix: string;
  readonly count: number;
}

const LISTED = 12;
const MAX_COUNTED = 10_000;
/** Longer prefixes are counted by their beginning, so the two tables take at most 10 MB. */
const MAX_CHARACTERS = 200;
/** A pass over a million names takes a few tenths of a second, so an answer serves for this many times as long. */
const REUSE_FACTOR = 50;

/** The prefixes with the most series, worked out when someone asks. */
export class Prefixes {
  private answer: Promise<PrefixCount[]> | undefined;
  private goodUntil = 0;

  constructor(private readonly names: () => Iterable<string>) {}

  largest(): Promise<PrefixCount[]> {
    const startedAt = performance.now();
    if (this.answer && startedAt < this.goodUntil) return this.answer;
    this.goodUntil = Infinity;
    return (this.answer = runInSlices(count(this.names())).finally(() => {
      this.goodUntil = startedAt + REUSE_FACTOR * (performance.now() - startedAt);
    }));
  }
}

/** Counts by two levels. A first level whose series are spread over many second ones is listed as a whole. */
function* count(names: Iterable<string>): Steps<PrefixCount[]> {
  const [firsts, seconds] = [new Map<string, number>(), new Map<string, number>()];
  let seen = 0;
  for (const name of names) {
    const levels = name.slice(0, Math.min(nameEnd(name), MAX_CHARACTERS)).split(".", 2);
    addOne(firsts, levels[0]!);
    addOne(seconds, levels.join("."));
    if (++seen % 250 === 0) yield;
  }

  const standingOut = [...seconds].filter(
    ([prefix, size]) => size > 1 && 10 * size >= (firsts.get(firstLevel(prefix)) ?? 0),
  );
  yield;
  for (const [prefix, size] of standingOut)
    firsts.set(firstLevel(prefix), (firsts.get(firstLevel(prefix)) ?? 0) - size);
  yield;
  return [...standingOut, ...firsts]
    .filter(([, size]) => size > 0)
    .sort(([, a], [, b]) => b - a)
    .slice(0, LISTED)
    .map(([prefix, size]) => ({ prefix, count: size }));
}

function firstLevel(prefix: string): string {
  return prefix.split(".", 1)[0]!;
}

function addOne(counts: Map<string, number>, key: string): void {
  const size = counts.get(key);
  if (size !== undefined || counts.size < MAX_COUNTED) counts.set(key, (size ?? 0) + 1);
}
