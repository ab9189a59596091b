import { fileBytes, misfitOf, secondsOf, type Retention } from "./header.js";

const DAY = 86_400;
const UNITS = Object.entries({ seconds: 1, minutes: 60, hours: 3600, days: DAY, weeks: 7 * DAY, years: 365 * DAY });
const MAX_FIELD = 2 ** 32 - 1;

/** What the default retentions aim at after the flush interval's own: a step, and how long it is kept. */
const FINEST_KEPT = 2 * DAY;
const COARSER = [
  [60, 14 * DAY],
  [600, 365 * DAY],
] as const;

/** The retentions are well spelled, but no Whisper file can have them. */
export class Unstorable extends Error {}

/** Reads Carbon's `10s:2d,1m:14d`, in which a bare number is seconds before the colon and points after it. */
export function parseRetentions(text: string): Retention[] {
  const parts = text.split(",").map((part) => ({ spelled: part.trim(), ...parseRetention(part.trim()) }));
  parts.sort((a, b) => a.step - b.step);
  for (const [index, coarser] of parts.entries()) {
    const finer = parts[index - 1];
    const misfit = finer && misfitOf(finer, coarser);
    if (misfit) throw new Unstorable(`${finer.spelled} and ${coarser.spelled} do not go together: ${misfit}`);
  }
  if (fileBytes(parts) > MAX_FIELD) throw new Unstorable("these retentions make a file of more than 4 GiB");
  return parts.map(({ step, points }) => ({ step, points }));
}

function parseRetention(text: string): Retention {
  const [, stepCount, stepUnit, keptCount, keptUnit] = /^(\d+)([a-z]*):(\d+)([a-z]*)$/.exec(text) ?? [];
  if (stepCount === undefined) {
    throw new Error(`expected STEP:LENGTH, as in 10s:2d,1m:14d, but found ${JSON.stringify(text)}`);
  }
  const step = Number(stepCount) * secondsIn(stepUnit!);
  const points = keptUnit ? Math.floor((Number(keptCount) * secondsIn(keptUnit)) / step) : Number(keptCount);
  if (!(step > 0 && points > 0)) throw new Unstorable(`${text} holds no point`);
  if (secondsOf({ step, points }) > MAX_FIELD) throw new Unstorable(`${text} is longer than Whisper's 136 years`);
  return { step, points };
}

/** As in Whisper, any beginning of a unit's name will do. */
function secondsIn(unit: string): number {
  const found = UNITS.find(([name]) => name.startsWith(unit));
  if (!found) throw new Error(`${unit} is no unit of a retention; use s, m, h, d, w or y`);
  return found[1];
}

/** `10s:2d,1m:14d,10m:1y`, bent to start at the flush interval. Whisper needs each step to divide the next. */
export function defaultRetentions(flushSeconds: number): Retention[] {
  // Rounded down, since a longer step would take two flushes and keep one.
  let step = Math.max(Math.floor(flushSeconds), 1);
  const keptByStep = new Map([[step, FINEST_KEPT]]);
  for (const [wanted, kept] of COARSER) {
    step *= Math.ceil(wanted / step);
    keptByStep.set(step, kept);
  }
  return [...keptByStep].map(([step, kept]) => ({ step, points: Math.ceil(kept / step) }));
}
