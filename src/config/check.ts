import { OperatorError } from "../base/errors.js";
import { isMapping, type Path } from "../base/settings/mapping.js";
import { formatPath, plainMessage, toMistakes } from "../base/settings/mistakes.js";
import { nearest } from "../base/settings/suggest.js";
import { allKeys, keysAt } from "./json-schema.js";
import { configSchema, type Config } from "./schema.js";
import { expandStandalone } from "./standalone.js";

/** Fills in the defaults, or throws with every mistake. `placeOf` gives the `file:line` of a setting. */
export function checkConfig(settings: unknown, placeOf: (path: Path) => string | undefined = () => undefined): Config {
  const result = configSchema.safeParse(expandStandalone(settings), { error: plainMessage });
  if (result.success) return result.data;

  const mistakes = result.error.issues.flatMap((issue) => toMistakes(issue, [], suggestKey));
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

function suggestKey(key: string, parent: Path): string {
  const siblings = [...new Set(keysAt(parent))].filter((sibling) => !sibling.startsWith("$"));
  if (siblings.includes(key)) return "; it belongs to another type of sink, so check the type";
  const elsewhere = allKeys().find((path) => path.at(-1) === key && !siblings.includes(key));
  const dotted = allKeys().find((path) => path.join(".") === [...parent, key].join("."));
  if (dotted) return `; write it as nested keys: ${dotted.join(": { ")}: …${" }".repeat(dotted.length - 1)}`;
  const likely = nearest(key, siblings) ?? elsewhere?.join(".");
  return likely ? `; did you mean ${likely}?` : `; the keys here are ${siblings.join(", ")}`;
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
