// Queries that are made from names. A name comes from the network, so none of its characters is read as syntax.
import type { RE2JS } from "re2js";
import { enforce } from "./limits.js";
import { replacer } from "./regex.js";
import type { Series } from "./series.js";

const QUOTED_OR_NOT = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^"']+/gs;

/** Puts the next text in the place of each `mark`. */
export function fillIn(template: string, mark: string, next: () => string): string {
  let added = 0;
  return template.replace(QUOTED_OR_NOT, (found) => {
    const special = found.startsWith('"') ? /["\\]/g : found.startsWith("'") ? /['\\]/g : /[\s\\()'"|,=*?[\]{}]/g;
    return found.replaceAll(mark, () => {
      const text = next();
      enforce("characters in an expression", (added += text.length));
      return text.replace(special, "\\$&");
    });
  });
}

/** Whether a function wrote the name, as in `scale(a.b,2)`. A stored name or an alias may only look like it. */
const isCall = ({ name, expression, tags }: Series): boolean =>
  /^\w+\(.*\)$/s.test(name) && (name === expression || name.includes(`(${tags.get("name") ?? ""}`));

/** Makes a query of a series' name by a replacement. A call stays one, so that it applies to the other series too. */
export function queryMaker(pattern: RE2JS, replacement: string): (series: Series) => string {
  const replace = replacer(pattern, replacement);
  return (series) => {
    if (isCall(series)) return replace(series.name);
    const parts: string[] = [];
    const template = replace(series.name, (part) => (enforce("characters in an expression", parts.push(part)), "\0"));
    parts.reverse();
    return fillIn(template, "\0", () => parts.pop() ?? "");
  };
}
