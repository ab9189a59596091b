import { OperatorError } from "../../base/errors.js";
import { placesOf } from "../../base/settings/places.js";
import { nearest } from "../../base/settings/suggest.js";
import { runAtOnce } from "../../base/slices.js";
import type { Log } from "../../base/telemetry/log.js";
import { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Config } from "../../config/schema.js";
import type { TestConfig } from "../config.js";
import { Rules } from "../engine.js";
import type { RulesSetup } from "../setup.js";
import type { Item } from "../step.js";
import { compare, toEvent } from "./compare.js";

interface TestResult {
  readonly name: string;
  /** Its `file:line`. */
  readonly place: string | undefined;
  /** The lines that say what went wrong. A test that passed has none. */
  readonly faults: readonly string[];
  /** What the streams dropped, which may explain a fault. */
  readonly notes: readonly string[];
}

/** Throws for a test that could never fail: one that names no tap or sink, or one that is not there. */
export function checkTests(config: Config, { taps }: RulesSetup): void {
  const placeOf = placesOf(config);
  const known = { taps: [...taps], outputs: Object.keys(config.sinks) };
  const mistakes: string[] = [];
  for (const [name, test] of Object.entries(config.tests)) {
    const report = (message: string, ...path: string[]): void => {
      mistakes.push([placeOf(["tests", name, ...path]), `test ${name}`, message].filter(Boolean).join(": "));
    };
    if (Object.keys({ ...test.taps, ...test.outputs }).length === 0)
      report("it expects nothing; give it taps or outputs");
    for (const key of ["taps", "outputs"] as const) {
      for (const unknown of Object.keys(test[key]).filter((one) => !known[key].includes(one))) {
        const likely = nearest(unknown, known[key]);
        const hint = likely ? `; did you mean ${likely}?` : "";
        report(`there is no ${key === "taps" ? "tap" : "sink"} named ${unknown}${hint}`, key, unknown);
      }
    }
  }
  if (mistakes.length > 0) throw new OperatorError(mistakes.join("\n"));
}

/** Each test has streams and an index of its own, and no sink. */
export function runTests(config: Config, setup: RulesSetup): TestResult[] {
  const placeOf = placesOf(config);
  return Object.entries(config.tests).map(([name, test]) => ({
    name,
    place: placeOf(["tests", name]),
    ...runTest(test, setup),
  }));
}

function runTest(test: TestConfig, setup: RulesSetup): Pick<TestResult, "faults" | "notes"> {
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
  const rules = new Rules(setup, new Telemetry(log), { tap: keepIn(seen.taps), output: keepIn(seen.outputs) });

  let time = 0;
  for (const written of test.input) rules.inject(toEvent(written, (time = written.time ?? time)));
  if (test.until !== undefined) runAtOnce(rules.advance(test.until));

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
