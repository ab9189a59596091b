// An ESLint rule that holds the shape of src/, as docs/architecture.md describes it. The rules that ESLint's plugins
// have for this pass over imports of types, and those tie parts together just as well.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative, resolve, sep } from "node:path";
import ts from "typescript";

const toSource = (from, specifier) => resolve(dirname(from), specifier).replace(/\.js$/, ".ts");

function importsOf(file, cache) {
  if (!cache.has(file)) {
    const named = existsSync(file) ? ts.preProcessFile(readFileSync(file, "utf8")).importedFiles : [];
    const own = named.filter(({ fileName }) => fileName.startsWith("."));
    cache.set(
      file,
      own.map(({ fileName }) => toSource(file, fileName)),
    );
  }
  return cache.get(file);
}

/** The files on a way of imports from one file to another, or undefined. */
function wayBetween(from, to, cache, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  // An import that leaves the layer cannot come back, unless it runs upwards, and that is reported where it does.
  for (const next of importsOf(from, cache).filter((file) => partsOf(file)[0] === partsOf(to)[0])) {
    const way = wayBetween(next, to, cache, seen);
    if (way) return [from, ...way];
  }
  return undefined;
}

const partsOf = (file) =>
  file
    .slice(file.lastIndexOf(`${sep}src${sep}`) + 5)
    .replace(/\.ts$/, "")
    .split(sep);

function faultOf(file, target, { layers, apart, listed }, cache) {
  const [from, to] = [partsOf(file), partsOf(target)];
  if (!layers.includes(from[0])) return `src/${from[0]} is none of the layers`;
  if (layers.indexOf(to[0]) < layers.indexOf(from[0])) return `src/${from[0]} lies below src/${to[0]}`;
  if (apart[from[0]]?.includes(to[0])) return `src/${from[0]} may not know of src/${to[0]}`;

  const { shared = [], knownTo = [] } = listed[to[0]] ?? {};
  const folder = `${to[0]}/${to[1]}`;
  const mayKnow = [folder, `${to[0]}/index`, ...knownTo].some((place) => `${from.join("/")}/`.startsWith(`${place}/`));
  if (to[0] in listed && to.length > 2 && !shared.includes(to[1]) && !mayKnow) {
    return `src/${folder} is reached through the list in src/${to[0]}/index.ts`;
  }
  const way = from[0] === to[0] && wayBetween(target, file, cache);
  return way && `this import runs in a circle: ${way.map((step) => relative(dirname(file), step)).join(" → ")}`;
}

export default {
  meta: { type: "problem", schema: [{ type: "object" }] },
  create(context) {
    const cache = new Map();
    const check = ({ source }) => {
      if (typeof source?.value !== "string" || !source.value.startsWith(".")) return;
      const message = faultOf(context.filename, toSource(context.filename, source.value), context.options[0], cache);
      if (message) context.report({ node: source, message });
    };
    const kinds = ["ImportDeclaration", "ImportExpression", "ExportNamedDeclaration", "ExportAllDeclaration"];
    return Object.fromEntries([...kinds, "TSImportType"].map((kind) => [kind, check]));
  },
};
