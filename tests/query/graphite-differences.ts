// Finds the random expressions that graphite-web answers, and we answer otherwise.
import { BUGS } from "./graphite-bugs.js";
import { NOW } from "./graphite-peers.js";
import { encode } from "./harness.js";
import { randomRequests } from "./random-targets.js";

/** The first difference between two answers in words, if there is one. `tolerance` is relative to the largest value. */
function differenceOf(ours, theirs, tolerance) {
  const differ = (what, a, b) => `${what}: ${JSON.stringify(a)}, and theirs ${JSON.stringify(b)}`;
  if (!Array.isArray(ours)) return `refused: ${JSON.stringify(ours)}`;
  const names = [ours, theirs].map((list) => list.map(({ target }) => target));
  if (JSON.stringify(names[0]) !== JSON.stringify(names[1])) return differ("names", ...names);

  for (const [index, { target, tags, datapoints }] of theirs.entries()) {
    const own = ours[index];
    const tag = Object.keys({ ...tags, ...own.tags }).find((tag) => own.tags[tag] !== tags[tag]);
    if (tag !== undefined) return differ(`tag ${tag} of ${target}`, own.tags[tag], tags[tag]);
    if (own.datapoints.length !== datapoints.length) {
      return differ(`points of ${target}`, own.datapoints.length, datapoints.length);
    }
    const slack = tolerance * Math.max(0, ...datapoints.map(([value]) => Math.abs(value)).filter(Number.isFinite));
    const isNear = (a, b) => a === b || (a !== null && b !== null && Math.abs(a - b) <= slack);
    const at = datapoints.findIndex(([value, time], at) => {
      const [ownValue, ownTime] = own.datapoints[at];
      return time !== ownTime || !isNear(value, ownValue);
    });
    if (at >= 0) return differ(`point ${at} of ${target}`, own.datapoints[at], datapoints[at]);
  }
}

/** Gives the differences that no known bug explains, and how many expressions had each outcome. */
export async function findDifferences({ graphite, get }, seed, runs) {
  async function judge({ text, parts }, parameters, tolerance = 1e-12) {
    const query = { target: text, format: "json", now: NOW, ...parameters };
    const [ours, theirs] = await Promise.all([
      get("/render", query),
      fetch(`${graphite}/render?${encode(query)}`, { signal: AbortSignal.timeout(60_000) }).catch((cause) => {
        throw new Error(`graphite-web gave no answer to ${text}`, { cause });
      }),
    ]);
    const body = await theirs.text();
    if (ours.statusCode >= 500) return { outcome: "different", text, difference: ours.body };
    if (!theirs.ok) return { outcome: "unanswered" };
    const expected = JSON.parse(body);
    // It notices a wrong argument only when it has a series to use it on.
    if (ours.statusCode === 400 && expected.length === 0) return { outcome: "refused" };
    const difference = differenceOf(ours.json(), expected, tolerance);
    if (!difference) return { outcome: expected.length > 0 ? "same" : "empty" };
    if (tolerance === 0) return { outcome: "different" };

    const calls = await (await fetch(`${graphite}/calls`)).json();
    const bug = BUGS.find(({ shows }) => calls.some((call) => shows(call, parameters)));
    if (bug) return { outcome: bug.reason };
    // stdev subtracts sums of squares that are nearly equal, which leaves half of the digits.
    if (calls.some(({ name }) => name === "stdev") && !differenceOf(ours.json(), expected, 1e-6)) {
      return { outcome: "rounding" };
    }
    for (const part of parts) {
      const verdict = await judge(part, parameters);
      if (verdict.outcome === "different") return verdict;
    }
    // A comparison or a subtraction can make much of a last digit, and the two round powers and logarithms differently.
    const inner = (parts) => parts.flatMap((part) => [part, ...inner(part.parts)]);
    for (const part of inner(parts)) {
      const whole = { ...parameters, maxDataPoints: [] };
      const isRounded = (await judge(part, whole, 0)).outcome === "different";
      if (isRounded && (await judge(part, whole)).outcome === "same") return { outcome: "rounding" };
    }
    return { outcome: "different", text, difference };
  }

  // Its descriptions, and not ours, so that a parameter that we lack or name otherwise is noticed.
  const described = await (await fetch(`${graphite}/functions`)).text();
  const next = randomRequests(JSON.parse(described.replaceAll(": Infinity", ": null")), seed);
  const outcomes = {};
  const differences = [];
  for (let run = 0; run < runs; run++) {
    const { expression, parameters } = next();
    const { outcome, text, difference } = await judge(expression, parameters);
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    if (outcome === "different") differences.push(`${text} with ${encode(parameters)}: ${difference}`);
  }
  return { outcomes, differences };
}
