import { placesOf } from "../../base/settings/places.js";
import { runAtOnce } from "../../base/slices.js";
import type { Log } from "../../base/telemetry/log.js";
import { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Item } from "../action.js";
import type { RulesSections, TestConfig } from "../config.js";
import { Engine } from "../engine.js";
import type { Program } from "../program.js";
import { toEvent } from "../written-event.js";
import { compare } from "./compare.js";

interface TestResult {
  readonly name: string;
  /** Its `file:line`. */
  readonly place: string | undefined;
  /** The lines that say what went wrong. A test that passed has none. */
  readonly faults: readonly string[];
  /** What the streams dropped, which may explain a fault. */
  readonly notes: readonly string[];
}

/** Each test has streams and an index of its own, and no sink. */
export function runTests(config: RulesSections, program: Program): TestResult[] {
  const placeOf = placesOf(config);
  return Object.entries(config.tests).map(([name, test]) => ({
    name,
    place: placeOf(["tests", name]),
    ...runTest(test, program),
  }));
}

function runTest(test: TestConfig, program: Program): Pick<TestResult, "faults" | "notes"> {
  const seen = { taps: new Map<string, Item[]>(), outputs: new Map<string, Item[]>() };
  const keepIn = (all: Map<string, Item[]>) => (name: string, item: Item) => {
    if (!all.get(name)?.push(item)) all.set(name, [item]);
  };
  const faults: string[] = [];
  const notes: string[] = [];
  const ignore = (): void => undefined;
  const log: Log = {
    ...{ debug: ignore, info: ignore },
    warn: (fields, message) => ("reason" in fields && fields.reason === "action_failed" ? faults : notes).push(message),
    error: (_fields, message) => notes.push(message),
  };
  const engine = new Engine(program, new Telemetry(log), { tap: keepIn(seen.taps), output: keepIn(seen.outputs) });

  let time = 0;
  for (const written of test.input) engine.inject(toEvent(written, (time = written.time ?? time)));
  if (test.until !== undefined) runAtOnce(engine.advance(test.until));

  for (const key of ["taps", "outputs"] as const) {
    for (const [name, expected] of Object.entries(test[key])) {
      const actual = seen[key].get(name) ?? [];
      const lines = compare(expected, actual);
      const heading = `${key.slice(0, -1)} ${name}: expected ${expected.length}, got ${actual.length}`;
      if (lines.length > 0) faults.push(heading, ...lines.map((line) => `  ${line}`));
    }
  }
  return { faults, notes };
}
