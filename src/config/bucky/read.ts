import { dirname } from "node:path";
import { OperatorError } from "../../base/errors.js";
import type { Path } from "../../base/settings/mapping.js";
import { nearest } from "../../base/settings/suggest.js";
import { depthIn } from "../json-schema.js";
import { resolvePaths, type ConfigFile } from "../yaml-file.js";
import { readAssignments, type Assignment, type Literal } from "./assignments.js";
import { buckySchema, isUnreleased, KNOWN_NAMES, unmapped } from "./known.js";
import { readPythonText } from "./source-text.js";
import { translate, type Entry } from "./translate.js";

interface Note {
  readonly line: number;
  readonly message: string;
}

/** Reads Bucky's Python config without running it. What the file leaves out gets Bucky's default, not statsgate's. */
export function readBuckyFile(name: string): ConfigFile & { readonly warnings: readonly string[] } {
  const { assignments, faults } = readAssignments(readPythonText(name));
  // The last assignment wins, as in Python.
  const given = new Map(assignments.map((assignment) => [assignment.name, assignment]));
  const errors: Note[] = [...faults];
  const warnings: Note[] = [...given.values()].flatMap(unusedNote);
  const noteIn = (notes: Note[]) => (setting: string, message: string) => {
    const line = given.get(setting)?.line;
    if (line !== undefined) notes.push({ line, message: `${setting}: ${message}` });
  };
  const format = (notes: Note[]): string[] =>
    notes.toSorted((a, b) => a.line - b.line).map(({ line, message }) => `${name}:${line}: ${message}`);

  const context = { isMaster: [...given.keys()].some(isUnreleased), warn: noteIn(warnings), fail: noteIn(errors) };
  const { data, error } = buckySchema.safeParse(Object.fromEntries([...given].map(([key, { value }]) => [key, value])));
  for (const { path, message } of error?.issues ?? []) context.fail(String(path[0]), message);
  const entries = data ? translate(data, context).filter(([, value]) => value !== undefined) : [];
  if (errors.length > 0) throw new OperatorError(format(errors).join("\n"));

  const settings = resolvePaths(nest(entries), dirname(name));
  const lineOf = (path: Path): number => {
    const [, , ...from] = entries.find(([key]) => `${path.join(".")}.`.startsWith(`${key}.`)) ?? [];
    return from.map((setting) => given.get(setting)?.line).find(Boolean) ?? 1;
  };
  return {
    name,
    settings,
    warnings: format(warnings),
    adviceWithoutSink: `In ${name}, remove graphite_enabled = False`,
    locate: (path) => ({ depth: depthIn(settings, path), line: lineOf(path) }),
  };
}

function unusedNote({ name, value, line }: Assignment): Note[] {
  if (Object.hasOwn(buckySchema.shape, name)) return [];
  const known = unmapped(name);
  if (known?.asIs === (isTruthy(value) ? "on" : "off") || known?.usual === value) return [];
  if (known) return [{ line, message: `${name} has no effect: ${known.instead}` }];
  const likely = nearest(name, KNOWN_NAMES);
  return [
    { line, message: `${name} is no setting of Bucky, and has no effect${likely ? `; did you mean ${likely}?` : ""}` },
  ];
}

/** By Python's rule, under which an empty list or dict is false. */
function isTruthy(value: Literal): boolean {
  return typeof value === "object" && value !== null ? Object.keys(value).length > 0 : Boolean(value);
}

function nest(entries: readonly Entry[]): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const [path, value] of entries) {
    const keys = path.split(".");
    const last = keys.pop()!;
    keys.reduce((parent, key) => (parent[key] ??= {}) as Record<string, unknown>, root)[last] = value;
  }
  return root;
}
