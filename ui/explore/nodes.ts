import type { FoundNode, Names } from "../answers.js";
import type { Api } from "../api.js";
import { expressionFor } from "./expression.js";

export const PAGE_SIZE = 200;
const MAX_NAMES = 1000;
/** A larger branch is read when it is opened, and not again at each refresh. */
const MAX_REFRESHED_CHILDREN = 2000;
/** Tagged series have no place among the dotted paths, so they get a branch of their own. */
const TAGGED = ";";

export interface TreeNode {
  readonly label: string;
  readonly path: string;
  readonly isLeaf: boolean;
  isOpen: boolean;
  children: TreeNode[];
  /** How many of the children have a row. */
  shownCount: number;
  /** Whether the gateway has more children than it gave. */
  isCut: boolean;
}

export function treeNode(label: string, path: string, isLeaf = false): TreeNode {
  return { label, path, isLeaf, isOpen: false, children: [], shownCount: PAGE_SIZE, isCut: false };
}

/** Fills `parent` with the series whose paths hold every word of `search`. */
export async function readMatches(api: Api, parent: TreeNode, search: string, signal: AbortSignal): Promise<void> {
  const { names, truncated } = await api.get<Names>("api/v1/names", { search, limit: MAX_NAMES }, signal);
  parent.isCut = truncated;
  adopt(
    parent,
    names.map((name) => treeNode(name, name, true)),
  );
}

/** Reads a branch, and again the open branches below it. */
export async function readBranch(api: Api, branch: TreeNode, signal: AbortSignal): Promise<void> {
  const read = branch.path.startsWith(TAGGED) ? taggedChildren : dottedChildren;
  adopt(branch, await read(api, branch, signal));
  for (const child of branch.children) {
    if (child.isOpen && child.children.length <= MAX_REFRESHED_CHILDREN) await readBranch(api, child, signal);
  }
}

async function dottedChildren(api: Api, { path }: TreeNode, signal: AbortSignal): Promise<TreeNode[]> {
  const prefix = path === "" ? "" : `${path}.`;
  const found = await api.get<FoundNode[]>("metrics/find", { query: `${expressionFor(prefix)}*` }, signal);
  const children = found.map(({ text, leaf }) => treeNode(text, prefix + text, leaf === 1));
  const hasTagged = path === "" && (await taggedNames(api, 1, signal)).length > 0;
  return hasTagged ? [...children, treeNode("Tagged series", TAGGED)] : children;
}

/** First the names, and below each name its sets of tags. */
async function taggedChildren(api: Api, branch: TreeNode, signal: AbortSignal): Promise<TreeNode[]> {
  if (branch.path === TAGGED) {
    const names = await taggedNames(api, MAX_NAMES + 1, signal);
    branch.isCut = names.length > MAX_NAMES;
    return names.slice(0, MAX_NAMES).map((name) => treeNode(name, TAGGED + name));
  }
  const search = `${branch.label};`;
  const { names, truncated } = await api.get<Names>("api/v1/names", { search, limit: MAX_NAMES }, signal);
  branch.isCut = truncated;
  return names.filter((path) => path.startsWith(search)).map((path) => treeNode(path.slice(search.length), path, true));
}

function taggedNames(api: Api, limit: number, signal: AbortSignal): Promise<string[]> {
  return api.get("tags/autoComplete/values", { tag: "name", limit }, signal);
}

/** Keeps the nodes that were there already, with their state. A path may be both a series and a branch. */
function adopt(parent: TreeNode, children: TreeNode[]): void {
  const keyOf = ({ isLeaf, path }: TreeNode): string => `${String(isLeaf)} ${path}`;
  const known = new Map(parent.children.map((child) => [keyOf(child), child]));
  parent.children = children.map((child) => known.get(keyOf(child)) ?? child);
}
