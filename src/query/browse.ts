// Looking for names and tags.
import type { Catalog, Found } from "./catalog.js";
import { compileGlob } from "./glob.js";
import { enforce } from "./limits.js";
import { byText } from "./series.js";
import { compileTagFilter } from "./tags.js";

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

/** The distinct last levels of what matches: branches first, then by name. One that is also a series says both. */
export function tree(catalog: Catalog, glob: string): TreeNode[] {
  const parent = glob.slice(0, glob.lastIndexOf(".") + 1);
  const nodes = new Map<string, TreeNode>();
  let characters = 0;
  for (const { name, isLeaf, isBranch } of find(catalog, glob)) {
    let node = nodes.get(name);
    if (!node) {
      nodes.set(name, (node = { text: name, id: parent + name, leaf: 0, expandable: 0, allowChildren: 0 }));
      enforce("characters in the answer", (characters += node.id.length));
    }
    if (isLeaf) node.leaf = 1;
    if (isBranch) node.expandable = node.allowChildren = 1;
  }
  return [...nodes.values()].sort((a, b) => b.expandable - a.expandable || byText(a.text, b.text));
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
  for (const path of allPaths(catalog)) {
    const folded = path.toLowerCase();
    if (!words.every((word) => folded.includes(word))) continue;
    if (names.length === limit) return { names, truncated: true };
    names.push(path);
  }
  return { names, truncated: false };
}

function* allPaths(catalog: Catalog): Generator<string> {
  for (const { path, isLeaf } of catalog.walk("")) if (isLeaf) yield path;
  for (const { path } of catalog.findTagged([])) yield path;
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
