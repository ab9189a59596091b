import { cleanPath } from "./clean.js";
import type { NameRule } from "./config.js";
import { compilePattern } from "./pattern.js";

/** Gives the name to go on with, or undefined when the rules leave the series out. */
export type ApplyRules = (name: string) => string | undefined;

/**
 * Rules run in order. A `drop` or `allow` that matches decides; a `rename` changes the name for the rules after it.
 * Where there is an `allow`, a name that none allowed is left out.
 */
export function compileRules(rules: readonly NameRule[]): ApplyRules {
  const compiled = rules.map((rule) => ({ rule, pattern: compilePattern((rule.drop ?? rule.allow ?? rule.rename)!) }));
  const needsAllow = rules.some((rule) => rule.allow !== undefined);
  return (name) => {
    for (const { rule, pattern } of compiled) {
      if (!pattern.test(name)) continue;
      if (rule.to === undefined) return rule.allow === undefined ? undefined : name;
      name = cleanPath(name.replace(pattern, rule.to));
    }
    return needsAllow ? undefined : name;
  };
}
