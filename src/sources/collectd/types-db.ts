import { messageOf, OperatorError } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import { readTextFile } from "../../base/settings/text-file.js";
import { KIND, type Range } from "./rates.js";

const MAX_LISTED_FAULTS = 100;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** One value of a type. */
export interface DataSource extends Range {
  readonly name: string;
  readonly kind: number;
}

export type Types = ReadonlyMap<string, readonly DataSource[]>;

/** Reads the files in order; a later definition replaces an earlier one. Throws the faults of all files at once. */
export function readTypes(paths: readonly string[]): Types {
  const files = paths.map((path) => {
    try {
      return parseTypes(readTextFile(path), path);
    } catch (error) {
      return { types: [], faults: [messageOf(error)] };
    }
  });
  const faults = files.flatMap((file) => file.faults);
  if (faults.length === 0) return new Map(files.flatMap((file) => [...file.types]));
  const unlisted = faults.splice(MAX_LISTED_FAULTS).length;
  throw new OperatorError(faults.join("\n") + (unlisted > 0 ? `\nand ${unlisted} more bad lines` : ""));
}

/** A line is a type's name and its values, each `name:KIND:min:max`, apart by commas or white space. */
export function parseTypes(text: string, path: string): { types: Types; faults: string[] } {
  const types = new Map<string, DataSource[]>();
  const faults: string[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const [name, ...values] = wordsOf(line);
    try {
      if (name !== undefined) types.set(name, parseDefinition(name, values));
    } catch (error) {
      faults.push(`${path}:${index + 1}: ${messageOf(error)}`);
    }
  }
  return { types, faults };
}

function wordsOf(line: string): string[] {
  return line
    .replace(/(^|\s)#.*/s, "")
    .replace(/\s+/g, " ")
    .replace(/ ?: ?/g, ":")
    .split(/[ ,]/)
    .filter(Boolean);
}

function parseDefinition(name: string, values: readonly string[]): DataSource[] {
  if (name.includes(":")) throw new Error(`expected the name of a type before ${quote(name)}`);
  if (values.length === 0)
    throw new Error(`the type ${quote(name)} has no values; expected one such as value:GAUGE:0:U`);
  const sources = values.map(parseDataSource);
  if (new Set(sources.map((source) => source.name)).size < sources.length) {
    throw new Error(`the type ${quote(name)} has two values of the same name`);
  }
  return sources;
}

function parseDataSource(text: string): DataSource {
  const pieces = text.split(":");
  const [name = "", kindName = "", minText = "", maxText = ""] = pieces;
  if (pieces.length !== 4 || name === "") throw new Error(`expected name:KIND:min:max, not ${quote(text)}`);
  const kind = Object.entries(KIND).find(([known]) => known === kindName.toUpperCase())?.[1];
  if (kind === undefined) throw new Error(`expected GAUGE, DERIVE, COUNTER or ABSOLUTE, not ${quote(kindName)}`);
  const min = parseBound(minText, -Infinity);
  const max = parseBound(maxText, Infinity);
  if (min > max) throw new Error(`the minimum is above the maximum in ${quote(text)}`);
  return { name, kind, min, max };
}

function parseBound(text: string, unbounded: number): number {
  if (text.toUpperCase() === "U") return unbounded;
  if (!DECIMAL.test(text)) throw new Error(`expected a number, or U for no bound, not ${quote(text)}`);
  return Number(text);
}
