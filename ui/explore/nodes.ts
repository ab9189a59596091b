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
  if (branch.path === TAGGED) return readMatches(api, branch, TAGGED, signal);
  const isRoot = branch.path === "";
  const query = isRoot ? "*" : `${expressionFor(branch.path)}.*`;
  const found = await api.get<FoundNode[]>("metrics/find", { query }, signal);
  const children = found.map(({ text, leaf }) => treeNode(text, isRoot ? text : `${branch.path}.${text}`, leaf === 1));
  if (isRoot && (await hasTagged(api, branch, signal))) children.push(treeNode("Tagged series", TAGGED));
  adopt(branch, children);
  for (const child of branch.children) {
    if (child.isOpen && child.children.length <= MAX_REFRESHED_CHILDREN) await readBranch(api, child, signal);
  }
}

async function hasTagged(api: Api, root: TreeNode, signal: AbortSignal): Promise<boolean> {
  if (root.children.at(-1)?.path === TAGGED) return true;
  return (await api.get<Names>("api/v1/names", { search: TAGGED, limit: 1 }, signal)).names.length > 0;
}

/** Keeps the nodes that were there already, with their state. A path may be both a series and a branch. */
function adopt(parent: TreeNode, children: TreeNode[]): void {
  const keyOf = ({ isLeaf, path }: TreeNode): string => `${String(isLeaf)} ${path}`;
  const known = new Map(parent.children.map((child) => [keyOf(child), child]));
  parent.children = children.map((child) => known.get(keyOf(child)) ?? child);
}
