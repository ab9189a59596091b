import { OperatorError } from "../../base/errors.js";
import { placesOf } from "../../base/settings/places.js";
import { nearest } from "../../base/settings/suggest.js";
import type { RulesSections } from "../config.js";

/** Throws for a test that could never fail: one that names no tap or sink, or one that is not there. */
export function checkTests(config: RulesSections, taps: ReadonlySet<string>): void {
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
