// Names that show values.
import { quote } from "../../base/quote.js";
import { QueryError } from "../errors.js";
import { queryMaker } from "../made-queries.js";
import { fixedText, floatText } from "../numbers.js";
import * as takes from "../parameters.js";
import { compileFormat } from "../printf.js";
import { hasValue, REDUCERS, type ReducerName } from "../reducers.js";
import { renamed } from "../series.js";
import { define, type Family } from "./define.js";

const SYSTEMS = {
  si: { base: 1000, prefixes: ["k", "M", "G", "T", "P"] },
  binary: { base: 1024, prefixes: ["Ki", "Mi", "Gi", "Ti", "Pi"] },
};
type System = keyof typeof SYSTEMS;

const isSystem = (word: string | undefined): word is System => word === "si" || word === "binary";
const isReducer = (word: string): word is ReducerName => Object.hasOwn(REDUCERS, word);

/** With two decimals, such as `1.50k` or `1.50 kB`. */
function withPrefix(value: number, system: System | undefined, unit?: string): string {
  const { base, prefixes } = system ? SYSTEMS[system] : { base: 1, prefixes: [] };
  const power = prefixes.findLastIndex((_, index) => Math.abs(value) >= base ** (index + 1)) + 1;
  return `${fixedText(value / base ** power, 2)}${unit ? " " : ""}${prefixes[power - 1] ?? ""}${unit ?? ""}`;
}

function valueText(values: Float64Array, reducer: string, system: System | undefined): string {
  if (!isReducer(reducer)) return "(?)";
  const value = REDUCERS[reducer](values);
  if (!hasValue(value)) return "None";
  return system ? withPrefix(value, system) : reducer === "count" ? String(value) : floatText(value);
}

const CACTI_COLUMNS = [
  ["Current", "last"],
  ["Max", "max"],
  ["Min", "min"],
] as const;

const widest = (texts: readonly string[]): number => texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
const widthOf = (text: string): number => Array.from(text).length;
const pad = (text: string, width: number): string => text + " ".repeat(Math.max(0, width - widthOf(text)));

const numberFormat = takes.scalar("string", 'text with one place for a number, such as "%d MHz"', (value) =>
  compileFormat(String(value)),
);

export const legends: Family = {
  legendValue: define(
    'Adds functions of its values to each name. A last "si" or "binary" shortens them.',
    [takes.series(), takes.many(takes.text("valueTypes"), { required: false })],
    ([list, words], { budget }) => {
      const last = words.at(-1);
      const system = isSystem(last) ? last : undefined;
      const reducers = system ? words.slice(0, -1) : words;
      return list.map((series) => {
        const values = series.read();
        const name = reducers.reduce((before, reducer) => {
          const text = valueText(values, reducer, system);
          return system ? pad(before, 20) + pad(reducer, 5) + pad(text, 10) : `${before} (${reducer}: ${text})`;
        }, series.name);
        return renamed(series, budget.spendOnName(name));
      });
    },
  ),
  cactiStyle: define(
    "Adds the last, greatest and least value to each name, in columns.",
    [takes.series(), takes.optional(takes.choice("system", ["si", "binary"])), takes.optional(takes.text("units"))],
    ([list, system, unit], { budget }) => {
      const write = (value: number): string => (hasValue(value) ? withPrefix(value, system, unit) : "nan");
      const rows = list.map((series) => {
        const values = series.read();
        return CACTI_COLUMNS.map(([, reducer]) => REDUCERS[reducer](values));
      });
      const nameWidth = widest(list.map(({ name }) => name));
      // Graphite measures the whole part of each value, and takes one digit for a gap.
      const widths = CACTI_COLUMNS.map((_, at) => widest(rows.map((row) => write(Math.trunc(row[at]!) || 0))) + 3);
      return list.map((series, index) => {
        const cells = CACTI_COLUMNS.map(([label], at) => `${label}:${pad(write(rows[index]![at]!), widths[at]!)} `);
        return renamed(series, budget.spendOnName(`${pad(series.name, nameWidth)} ${cells.join("")}`));
      });
    },
  ),
  aliasQuery: define(
    "Names each series by the last value of the series that its name finds after a replacement.",
    [takes.series(), takes.pattern("search"), takes.text("replace"), numberFormat("newName")],
    ([list, pattern, replacement, format], scope) => {
      const toQuery = queryMaker(pattern, replacement);
      return list.map((series) => {
        const query = toQuery(series);
        const [found] = scope.evaluate(query);
        const value = found ? REDUCERS.last(found.read()) : NaN;
        if (!hasValue(value)) throw new QueryError(`${quote(query)} has no value to name ${quote(series.name)} by`);
        return renamed(series, scope.budget.spendOnName(format(value)));
      });
    },
  ),
};
