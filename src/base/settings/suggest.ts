import { distance } from "fastest-levenshtein";

const loosely = (word: string): string => word.toLowerCase().replace(/[_.-]/g, "");

/** The candidate that `word` is most likely a slip for, if any is near enough. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = loosely(word);
  const score = (candidate: string): number => {
    const known = loosely(candidate);
    const extend = Math.min(typed.length, known.length) >= 4 && (known.includes(typed) || typed.includes(known));
    return Math.min(distance(typed, known), extend ? 2 : Infinity);
  };
  const [best] = candidates.toSorted((a, b) => score(a) - score(b));
  return best !== undefined && score(best) <= (typed.length > 3 ? 2 : 1) ? best : undefined;
}
