// Graphite's storage-schemas.conf and storage-aggregation.conf. A section that Carbon would skip is an error here: the
// files that it was meant for would be made wrongly, and stay so.
import { messageOf } from "../base/errors.js";
import { nearest } from "../base/settings/suggest.js";
import type { Downsampling, Retention } from "./header.js";
import { DEFAULTS, mistakeAt, readIniFile, type Section } from "./ini-file.js";
import { METHODS, type Method } from "./methods.js";
import type { Rule } from "./policy.js";
import { compilePythonRegex } from "./python-regex.js";
import { parseRetentions } from "./retentions.js";

type Warn = (message: string) => void;
/** Parses one setting of a section. Without a fallback, the section must have it. */
type Take = <Value>(key: string, parse: (text: string) => Value, fallback?: Value) => Value;

export function readSchemasFile(file: string, warn: Warn): Rule<Retention[]>[] {
  return readRules(file, ["retentions"], warn, (take) => take("retentions", parseRetentions));
}

/** The fallbacks are Carbon's. */
export function readAggregationFile(file: string, warn: Warn): Rule<Downsampling>[] {
  return readRules(file, ["aggregationMethod", "xFilesFactor"], warn, (take) => ({
    method: take("aggregationMethod", parseMethod, "average"),
    xFilesFactor: take("xFilesFactor", parseShare, 0.5),
  }));
}

function readRules<Value>(file: string, keys: string[], warn: Warn, read: (take: Take) => Value): Rule<Value>[] {
  const known = ["pattern", ...keys];
  const isRule = ({ name, settings }: Section): boolean =>
    name !== DEFAULTS || (settings.has("pattern") && keys.some((key) => settings.has(key.toLowerCase())));

  const sections = readIniFile(file).filter(isRule);
  if (sections.length === 0) warn(`${file} has no section, so it changes nothing`);
  return sections.map(({ name, line, settings }) => {
    for (const [key, setting] of settings) {
      if (known.some((other) => other.toLowerCase() === key)) continue;
      const likely = nearest(key, known);
      warn(`${file}:${setting.line}: ${key} is no setting of Carbon's${likely ? `; did you mean ${likely}?` : ""}`);
    }
    const take: Take = (key, parse, fallback) => {
      const setting = settings.get(key.toLowerCase());
      if (!setting && fallback !== undefined) return fallback;
      if (!setting) throw mistakeAt(file, line, `[${name}] has no ${key}`);
      try {
        return parse(setting.value);
      } catch (error) {
        const hint = /\s[#;]/.test(setting.value) ? "; a comment needs a line of its own" : "";
        throw mistakeAt(file, setting.line, `${key}: ${messageOf(error)}${hint}`);
      }
    };
    return { pattern: take("pattern", parsePattern), seesTags: true, value: read(take) };
  });
}

function parsePattern(text: string): RegExp {
  if (text === "") throw new Error("it is empty; .* matches everything");
  if (text.includes("\n")) throw new Error("the next line is indented further, which makes it part of the pattern");
  if (/\s[#;]/.test(text)) throw new Error("no path holds a space");
  if (/^(["']).*\1$/.test(text)) throw new Error("the quotes would be part of the pattern; leave them out");
  return compilePythonRegex(text);
}

function parseMethod(text: string): Method {
  const method = METHODS.find((name) => name === text);
  if (!method) throw new Error(`expected one of ${METHODS.join(", ")}, but found ${JSON.stringify(text)}`);
  return method;
}

function parseShare(text: string): number {
  const share = text === "" ? NaN : Number(text);
  if (!(share >= 0 && share <= 1)) throw new Error(`expected a number from 0 to 1, but found ${JSON.stringify(text)}`);
  return share;
}
