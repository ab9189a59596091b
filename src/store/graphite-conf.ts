// Graphite's storage-schemas.conf and storage-aggregation.conf. What Carbon runs on loads, and a section that it skips is
// skipped with a warning. What stops Carbon is an error.
import { messageOf } from "../base/errors.js";
import { nearest } from "../base/settings/suggest.js";
import type { Downsampling, Retention } from "./header.js";
import { DEFAULTS, mistakeAt, readIniFile, type Section } from "./ini-file.js";
import { METHODS, type Method } from "./methods.js";
import type { Rule } from "./policy.js";
import { compilePythonRegex, Untranslatable } from "./python-regex.js";
import { parseRetentions, Unstorable } from "./retentions.js";

type Warn = (message: string) => void;
/** Parses one setting of a section. Without a fallback, the section must have it. */
type Take = <Value>(key: string, parse: (text: string) => Value, fallback?: Value) => Value;

const PYTHON_FLOAT = /^[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)$/i;
const COMMENT = /\s[#;]/;

/** A fault that costs only its section. */
class Skip extends Error {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export function readSchemasFile(file: string, warn: Warn): Rule<Retention[]>[] {
  return readRules(file, ["retentions"], warn, (take) => take("retentions", parseRetentions));
}

/** The fallbacks are Carbon's. */
export function readAggregationFile(file: string, warn: Warn): Rule<Downsampling>[] {
  return readRules(file, ["aggregationMethod", "xFilesFactor"], warn, (take) => ({
    xFilesFactor: take("xFilesFactor", parseShare, 0.5),
    method: take("aggregationMethod", parseMethod, "average"),
  }));
}

function readRules<Value>(file: string, keys: string[], warn: Warn, read: (take: Take) => Value): Rule<Value>[] {
  const warnAt = (line: number, message: string): void => warn(`${file}:${line}: ${message}`);
  const sections = readIniFile(file).filter(({ name, settings }) => name !== DEFAULTS || settings.has("pattern"));
  if (sections.length === 0) warn(`${file} has no section, so it changes nothing`);

  return sections.flatMap((section) => {
    const { name, line, settings } = section;
    try {
      if (!section.standsAlone) throw new Skip("its name must stand alone on its line");
      warnOfUnknownKeys(section, ["pattern", ...keys], warnAt);
      const take = takerOf(file, section);
      const value = read(take);
      const pattern = take("pattern", parsePattern);
      const written = settings.get("pattern")!;
      const doubt = doubtAbout(written.value);
      if (doubt) warnAt(written.line, `the pattern of [${name}] may never match: ${doubt}`);
      return [{ pattern, seesTags: true, value }];
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      // Defaults need not be a whole rule.
      if (name !== DEFAULTS || error.line) warnAt(error.line ?? line, `[${name}] is skipped: ${error.message}`);
      return [];
    }
  });
}

function warnOfUnknownKeys({ settings }: Section, known: string[], warnAt: (line: number, text: string) => void): void {
  for (const [key, { line }] of settings) {
    if (known.some((other) => other.toLowerCase() === key)) continue;
    const likely = nearest(key, known);
    warnAt(line, `${key} is no setting of Carbon's${likely ? `; did you mean ${likely}?` : ""}`);
  }
}

function takerOf(file: string, { settings }: Section): Take {
  return (key, parse, fallback) => {
    const setting = settings.get(key.toLowerCase());
    if (!setting && fallback !== undefined) return fallback;
    if (!setting) {
      const isSwallowed = [...settings.values()].some(({ value }) => value.toLowerCase().includes(`\n${key}`));
      throw new Skip(
        `it has no ${key}${isSwallowed ? ", since a line that is indented further continues the one before" : ""}`,
      );
    }
    try {
      return parse(setting.value);
    } catch (error) {
      const hint = COMMENT.test(setting.value) ? "; a comment needs a line of its own" : "";
      const message = `${key}: ${messageOf(error)}${hint}`;
      const isSkipped = [Skip, Unstorable, Untranslatable].some((kind) => error instanceof kind);
      throw isSkipped ? new Skip(message, setting.line) : mistakeAt(file, setting.line, message);
    }
  };
}

function parsePattern(text: string): RegExp {
  if (text === "") throw new Skip("it is empty; .* matches everything");
  return compilePythonRegex(text);
}

function doubtAbout(pattern: string): string | undefined {
  if (/\(\?[a-z]*x/.test(pattern)) return undefined;
  if (pattern.includes("\n")) return "the next line is indented further, which makes it part of the pattern";
  if (COMMENT.test(pattern)) return "no path holds a space, and a comment needs a line of its own";
  return /^(["']).*\1$/.test(pattern) ? "the quotes are part of the pattern" : undefined;
}

function parseMethod(text: string): Method {
  const method = METHODS.find((name) => name === text);
  if (!method) throw new Error(`expected one of ${METHODS.join(", ")}, but found ${JSON.stringify(text)}`);
  return method;
}

function parseShare(text: string): number {
  const message = `expected a number from 0 to 1, but found ${JSON.stringify(text)}`;
  const digits = text.replace(/(?<=\d)_(?=\d)/g, "");
  if (!PYTHON_FLOAT.test(digits)) throw new Skip(message);
  const share = Number(digits);
  if (!(share >= 0 && share <= 1)) throw new Error(message);
  return share;
}
