// Looking for names.
import type { Catalog, Found } from "./catalog.js";
import { compileGlob } from "./glob.js";
import { enforce } from "./limits.js";
import { byText } from "./series.js";

/** The search looks below this many levels last, and at only so many names there, since each takes a folder's read. */
const USUAL_LEVELS = 24;
const MAX_DEEP_NAMES = 5000;

export const FIND_FORMATS = ["treejson", "completer", "nodelist", "json"] as const;

interface Finding {
  readonly query: string;
  readonly format: (typeof FIND_FORMATS)[number];
  readonly leavesOnly: boolean;
  readonly wildcards: boolean;
  readonly addsBraces: boolean;
  readonly position: number;
}

/** What matches, sorted by path. A name that is both a branch and a series comes twice, first as the branch. */
function find(catalog: Catalog, glob: string, leavesOnly: boolean): Found[] {
  enforce("characters in an expression", glob.length);
  return catalog
    .find(compileGlob(glob))
    .flatMap((node) => [
      ...(node.isBranch && !leavesOnly ? [{ ...node, isLeaf: false }] : []),
      ...(node.isLeaf ? [{ ...node, isBranch: false }] : []),
    ]);
}

const distinct = (texts: readonly string[]): string[] => [...new Set(texts)].sort(byText);

export function findNodes(catalog: Catalog, { query, format, position, ...options }: Finding): unknown {
  const found = find(
    catalog,
    format === "completer" ? completed(query, options.addsBraces) : query,
    options.leavesOnly,
  );
  const offersAll = options.wildcards && found.length > 1;
  switch (format) {
    case "treejson":
      return tree(found, query.slice(0, query.lastIndexOf(".") + 1), offersAll);
    case "completer": {
      const metrics = found
        .sort((a, b) => byText(a.name, b.name))
        .map(({ path, name, isLeaf }) => ({ path: isLeaf ? path : `${path}.`, name, is_leaf: isLeaf ? "1" : "0" }));
      return { metrics: offersAll ? [...metrics, { name: "*" }] : metrics };
    }
    case "nodelist":
      return { nodes: distinct(found.flatMap(({ path }) => path.split(".").at(position) ?? [])) };
    case "json":
      return found.map(({ path, isLeaf }) => ({ path, is_leaf: isLeaf }));
  }
}

/** The pattern for what someone has begun to type, where `..` cuts a level short. */
function completed(typed: string, addsBraces: boolean): string {
  const levels = typed.replaceAll("..", "*.").replace(/\*?$/, "*").split(".");
  return levels
    .map((level) => (addsBraces && level.includes(",") && !level.includes("{") ? `{${level}}` : level))
    .join(".");
}

/** The distinct last levels: the branches, then the series. */
function tree(found: readonly Found[], parent: string, offersAll: boolean): object[] {
  const entry = (text: string, leaf: number): object => ({
    text,
    id: parent + text,
    leaf,
    expandable: 1 - leaf,
    allowChildren: 1 - leaf,
  });
  const entriesOf = (kind: "isBranch" | "isLeaf"): object[] => {
    const names = distinct(found.filter((node) => node[kind]).map(({ name }) => name));
    enforce("characters in the answer", names.length * parent.length);
    return names.map((name) => entry(name, Number(kind === "isLeaf")));
  };
  const branches = entriesOf("isBranch");
  return [...(offersAll ? [entry("*", Number(branches.length === 0))] : []), ...branches, ...entriesOf("isLeaf")];
}

export function expand(
  catalog: Catalog,
  { query: globs, leavesOnly, groupByExpr }: { query: readonly string[]; leavesOnly: boolean; groupByExpr: boolean },
): string[] | Record<string, string[]> {
  enforce("expressions", globs.length);
  const pathsOf = (glob: string): string[] => distinct(find(catalog, glob, leavesOnly).map(({ path }) => path));
  return groupByExpr
    ? Object.fromEntries(globs.map((glob) => [glob, pathsOf(glob)]))
    : distinct(globs.flatMap(pathsOf));
}

/** Every series of the tree. */
export function listSeries(catalog: Catalog): string[] {
  const paths: string[] = [];
  let characters = 0;
  for (const { path, isLeaf } of catalog.walk("")) {
    if (!isLeaf) continue;
    enforce("characters in the answer", (characters += path.length));
    paths.push(path);
  }
  return paths.sort(byText);
}

/** The paths that hold every word, in any case. */
export function searchNames(catalog: Catalog, search: string, limit: number): { names: string[]; truncated: boolean } {
  const words = search.toLowerCase().split(/\s+/);
  const names: string[] = [];
  for (const path of allPaths(catalog, search.includes(";"))) {
    if (path === undefined) return { names, truncated: true };
    const folded = path.toLowerCase();
    if (!words.every((word) => folded.includes(word))) continue;
    if (names.length === limit) return { names, truncated: true };
    names.push(path);
  }
  return { names, truncated: false };
}

/** Ends with undefined if some were left out. */
function* allPaths(catalog: Catalog, isTaggedOnly: boolean): Generator<string | undefined> {
  const deepBranches: string[] = [];
  for (const { path, isLeaf, isBranch, depth } of isTaggedOnly ? [] : catalog.walk("", USUAL_LEVELS)) {
    if (isLeaf) yield path;
    if (isBranch && depth === USUAL_LEVELS) deepBranches.push(path);
  }
  for (const { path } of catalog.findTagged([])) yield path;

  let deepNames = 0;
  for (const branch of deepBranches) {
    for (const { path, isLeaf } of catalog.walk(branch)) {
      if (isLeaf) yield path;
      if (++deepNames < MAX_DEEP_NAMES) continue;
      yield undefined;
      return;
    }
  }
}
