import { isDeepStrictEqual } from "node:util";
import { fieldOf, STANDARD_FIELDS } from "../../model/event.js";
import { isList, type Item } from "../action.js";
import type { WrittenEvent } from "../config.js";
import { textOf } from "../written-event.js";

/** So that 0.3 can be written for 0.1 + 0.2. It is too fine to take one time for another. */
const RELATIVE_TOLERANCE = 1e-13;
const MAX_SHOWN = 20;

type Expected = WrittenEvent | WrittenEvent[];

/** The lines of a diff, in which `-` is what was expected and `+` what came. There are none if the two agree. */
export function compare(expected: readonly Expected[], actual: readonly Item[]): string[] {
  const differences: string[][] = [];
  for (let at = 0; at < Math.max(expected.length, actual.length); at++) {
    const [wanted, got] = [expected[at], actual[at]];
    const differing = wanted && got ? differingFields(wanted, got) : undefined;
    if (differing?.length === 0) continue;
    const verdict = differing ? `differs in ${differing.join(", ")}` : wanted ? "is missing" : "was not expected";
    const sides = [wanted && `  - ${show(wanted)}`, got && `  + ${show(got)}`];
    differences.push([`event ${at + 1} ${verdict}`, ...sides.filter((side) => side !== undefined)]);
  }
  const hidden = differences.length - MAX_SHOWN;
  return [...differences.slice(0, MAX_SHOWN).flat(), ...(hidden > 0 ? [`and ${hidden} more`] : [])];
}

function differingFields(wanted: Expected, got: Item): string[] {
  if (Array.isArray(wanted) || isList(got)) {
    if (!Array.isArray(wanted) || !isList(got)) return ["being a list"];
    if (wanted.length !== got.length) return ["the length of the list"];
    return [...new Set(wanted.flatMap((one, at) => differingFields(one, got[at]!)))];
  }
  const { attributes = {}, ...fields } = wanted;
  return [
    ...Object.entries(fields).filter(([name, value]) => !agrees(value, fieldOf(got, name))),
    ...Object.entries(attributes).filter(([name, value]) => !agrees(value, got.attributes?.[name])),
  ].map(([name]) => name);
}

/** `null` asks for a field to be absent. Attributes are text, so `0.5` agrees with `"0.5"` there. */
function agrees(wanted: unknown, got: unknown): boolean {
  if (wanted === null) return got === undefined;
  if (Array.isArray(wanted)) return isDeepStrictEqual(wanted.toSorted(), ((got ?? []) as string[]).toSorted());
  if (typeof wanted === "number" && typeof got === "number") {
    return Math.abs(wanted - got) <= Math.abs(wanted) * RELATIVE_TOLERANCE;
  }
  return textOf(wanted) === got;
}

/** In YAML's flow style, so that what came can be pasted into the test. */
function show(item: Expected | Item): string {
  if (Array.isArray(item)) return `[${item.map(show).join(", ")}]`;
  const { attributes = {}, ...fields } = item as WrittenEvent;
  const rank = (name: string): number =>
    STANDARD_FIELDS.includes(name) ? STANDARD_FIELDS.indexOf(name) : STANDARD_FIELDS.length;
  const pairs = [
    ...Object.entries<unknown>(fields).sort(([a], [b]) => rank(a) - rank(b)),
    ...Object.entries(attributes),
  ]
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${typeof value === "number" ? value : JSON.stringify(value)}`);
  return `{ ${pairs.join(", ")} }`;
}
