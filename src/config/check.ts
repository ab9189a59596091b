import type { z } from "zod";
import { OperatorError } from "../errors.js";
import { allKeys, isMapping, keysAt, type Path } from "./json-schema.js";
import { configSchema, type Config } from "./schema.js";
import { expandStandalone } from "./standalone.js";
import { nearest } from "./suggest.js";

interface Mistake {
  readonly path: Path;
  readonly message: string;
}

const KINDS: Record<string, string> = {
  array: "a list, such as [a, b]",
  object: "a mapping of keys to values",
  record: "a mapping of names to settings",
  boolean: "true or false",
  string: "text (quote it if it looks like a number)",
  number: "a number",
  int: "a whole number",
};

/** Fills in the defaults, or throws with every mistake. `placeOf` gives the `file:line` of a setting. */
export function checkConfig(settings: unknown, placeOf: (path: Path) => string | undefined = () => undefined): Config {
  const result = configSchema.safeParse(expandStandalone(settings), { error: plainMessage });
  if (result.success) return result.data;

  const mistakes = result.error.issues.flatMap((issue) => toMistakes(issue, []));
  // A key with nothing after it, as when its lines are commented out, stands for its default.
  const blanks = mistakes.filter(({ path }) => typeof path.at(-1) === "string" && valueAt(settings, path) === null);
  const known = blanks.filter(({ message }) => !message.startsWith("unknown key"));
  if (known.length > 0) return checkConfig(known.map(({ path }) => path).reduce(without, settings), placeOf);

  const lines = mistakes.map(({ path, message }) => [placeOf(path), formatPath(path), message].filter(Boolean));
  throw new OperatorError(
    lines
      .map((parts) => parts.join(": "))
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
      .join("\n"),
  );
}

function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_value") return `expected ${issue.values.map(String).join(" or ")}`;
  if (issue.code === "invalid_union" && Array.isArray(issue.options)) {
    return `expected ${issue.options.filter(Boolean).join(" or ")}`;
  }
  if (issue.code === "too_small" || issue.code === "too_big") {
    const [word, bound] = issue.code === "too_small" ? ["least", issue.minimum] : ["most", issue.maximum];
    if (issue.origin === "array") return `needs at ${word} ${bound} in its list`;
    if (issue.origin === "string") return `must have at ${word} ${bound} characters`;
    return issue.inclusive ? `must be at ${word} ${bound}` : `must be ${word === "least" ? "above" : "below"} ${bound}`;
  }
  if (issue.code !== "invalid_type") return undefined;
  return issue.input === undefined ? "is missing" : `expected ${KINDS[issue.expected] ?? issue.expected}`;
}

function toMistakes(issue: z.core.$ZodIssue, base: Path): Mistake[] {
  const path = [...base, ...issue.path];
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => ({ path: [...path, key], message: `unknown key${suggestKey(key, path)}` }));
  }
  if (issue.code === "invalid_key") return issue.issues.flatMap((inner) => toMistakes(inner, path));
  if (issue.code === "invalid_union") {
    // Where the value has the shape of just one alternative, that one's complaint is the more exact.
    const fitting = issue.errors.filter((inner) => inner.some((one) => one.path.length > 0 || !isWrongShape(one)));
    if (fitting.length === 1) return fitting[0]!.flatMap((inner) => toMistakes(inner, path));
  }
  return [{ path, message: issue.message }];
}

function isWrongShape({ code }: z.core.$ZodIssue): boolean {
  return code === "invalid_type" || code === "invalid_value" || code === "invalid_union";
}

function suggestKey(key: string, parent: Path): string {
  const siblings = [...new Set(keysAt(parent))].filter((sibling) => !sibling.startsWith("$"));
  const elsewhere = allKeys().find((path) => path.at(-1) === key && !siblings.includes(key));
  const dotted = allKeys().find((path) => path.join(".") === [...parent, key].join("."));
  if (dotted) return `; write it as nested keys: ${dotted.join(": { ")}: …${" }".repeat(dotted.length - 1)}`;
  const likely = nearest(key, siblings) ?? elsewhere?.join(".");
  return likely ? `; did you mean ${likely}?` : `; the keys here are ${siblings.join(", ")}`;
}

function formatPath(path: Path): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  return steps.join("").slice(1);
}

function valueAt(settings: unknown, path: Path): unknown {
  return path.reduce((value, step) => (value as Record<PropertyKey, unknown> | null | undefined)?.[step], settings);
}

function without(value: unknown, [step, ...rest]: Path): unknown {
  if (Array.isArray(value)) return value.map((item: unknown, index) => (index === step ? without(item, rest) : item));
  if (!isMapping(value)) return value;
  const kept = Object.entries(value).filter(([key]) => key !== step || rest.length > 0);
  return Object.fromEntries(kept.map(([key, child]) => [key, key === step ? without(child, rest) : child]));
}
