// Looking for names and tags.
import type { Catalog, Found } from "./catalog.js";
import { compileGlob } from "./glob.js";
import { enforce } from "./limits.js";
import { byText } from "./series.js";
import { compileTagFilter } from "./tags.js";

/** The search looks below this many levels last, and at only so many names there, since each takes a folder's read. */
const USUAL_LEVELS = 24;
const MAX_DEEP_NAMES = 5000;

interface TreeNode {
  text: string;
  id: string;
  leaf: number;
  expandable: number;
  allowChildren: number;
}

function find(catalog: Catalog, glob: string): Found[] {
  enforce("characters in an expression", glob.length);
  return catalog.find(compileGlob(glob));
}

/** The distinct last levels of what matches: the branches, then the series. A name may be among both. */
export function tree(catalog: Catalog, glob: string): TreeNode[] {
  const found = find(catalog, glob);
  const parent = glob.slice(0, glob.lastIndexOf(".") + 1);
  const nodesOf = (kind: "isBranch" | "isLeaf"): TreeNode[] => {
    const names = [...new Set(found.filter((node) => node[kind]).map(({ name }) => name))].sort(byText);
    enforce("characters in the answer", names.length * parent.length);
    const leaf = Number(kind === "isLeaf");
    return names.map((text) => ({ text, id: parent + text, leaf, expandable: 1 - leaf, allowChildren: 1 - leaf }));
  };
  return [...nodesOf("isBranch"), ...nodesOf("isLeaf")];
}

export function expand(catalog: Catalog, globs: readonly string[], leavesOnly: boolean): string[] {
  enforce("expressions", globs.length);
  const found = globs.flatMap((glob) => find(catalog, glob)).filter(({ isLeaf }) => isLeaf || !leavesOnly);
  return [...new Set(found.map(({ path }) => path))].sort(byText);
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

export interface Completion {
  /** Tag expressions that narrow the series down. */
  readonly expressions: readonly string[];
  /** The tag whose values are wanted. Without it, tags are. */
  readonly tag?: string;
  readonly prefix: string;
  readonly limit: number;
}

export function completeTags(catalog: Catalog, { expressions, tag, prefix, limit }: Completion): string[] {
  enforce("expressions", expressions.length);
  for (const { length } of expressions) enforce("characters in an expression", length);
  const used = new Set(expressions.map((text) => text.split(/[!=]/, 1)[0]));
  const offered = catalog
    .findTagged(expressions.map(compileTagFilter))
    .flatMap(({ tags }) =>
      tag === undefined ? [...tags.keys()].filter((key) => !used.has(key)) : (tags.get(tag) ?? []),
    );
  return [...new Set(offered)]
    .filter((text) => text.startsWith(prefix))
    .sort(byText)
    .slice(0, limit);
}
