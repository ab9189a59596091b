import { el, setChildren, setText } from "../dom.js";
import { formatCount } from "../format.js";
import { PAGE_SIZE, type TreeNode } from "./nodes.js";

interface Row {
  readonly element: HTMLElement;
  /** Undefined for the row that shows more of its parent's children. */
  readonly node: TreeNode | undefined;
  readonly parent: TreeNode;
}

interface TreeActions {
  readonly open: (branch: TreeNode) => void;
  readonly pick: (leaf: TreeNode, isAdding: boolean) => void;
  readonly isPicked: (leaf: TreeNode) => boolean;
}

/** An ARIA tree, as a flat list of rows with one tab stop. A long branch shows a page of children at a time. */
export class Tree {
  readonly element = el("div.tree", { role: "tree", "aria-label": "Series", "aria-multiselectable": "true" });
  readonly #actions: TreeActions;
  readonly #nodeRows = new WeakMap<TreeNode, HTMLElement>();
  readonly #moreRows = new WeakMap<TreeNode, HTMLElement>();
  #root: TreeNode | undefined;
  #rows: Row[] = [];
  #tabStop: HTMLElement | undefined;

  constructor(actions: TreeActions) {
    this.#actions = actions;
    const indexOf = ({ target }: Event): number => this.#rows.findIndex(({ element }) => element === target);
    this.element.addEventListener("click", (event) => this.#activate(indexOf(event), event));
    this.element.addEventListener("keydown", (event) => this.#onKey(indexOf(event), event));
    this.element.addEventListener("focusin", (event) => this.#setTabStop(this.#rows[indexOf(event)]?.element));
  }

  show(root = this.#root): void {
    this.#root = root;
    this.#rows = root ? this.#rowsBelow(root, 1) : [];
    const elements = this.#rows.map(({ element }) => element);
    setChildren(this.element, elements);
    if (!this.#tabStop?.isConnected) this.#setTabStop(elements[0]);
  }

  focus(index = 0): void {
    this.#rows[index]?.element.focus();
  }

  #rowsBelow(parent: TreeNode, level: number): Row[] {
    const rowOf = (known: WeakMap<TreeNode, HTMLElement>, node: TreeNode, text: string): HTMLElement => {
      const element = known.get(node) ?? el("div", { role: "treeitem", tabindex: -1, "aria-level": level });
      known.set(node, element);
      element.style.setProperty("--level", String(level - 1));
      setText(element, text);
      return element;
    };
    const { children, shownCount } = parent;
    const rows = children.slice(0, shownCount).flatMap((node, index): Row[] => {
      const element = rowOf(this.#nodeRows, node, node.label);
      element.setAttribute("aria-posinset", String(index + 1));
      element.setAttribute("aria-setsize", String(children.length));
      if (node.isLeaf) element.ariaSelected = String(this.#actions.isPicked(node));
      else element.ariaExpanded = String(node.isOpen);
      return [{ element, node, parent }, ...(node.isOpen ? this.#rowsBelow(node, level + 1) : [])];
    });
    const left = children.length - shownCount;
    if (left <= 0 && !parent.isCut) return rows;
    const text =
      left > 0 ? `Show more (${formatCount(left)}${parent.isCut ? "+" : ""} left)` : "Search to find the rest";
    const element = rowOf(this.#moreRows, parent, text);
    element.className = "more";
    element.ariaDisabled = String(left <= 0);
    return [...rows, { element, node: undefined, parent }];
  }

  #setTabStop(element: HTMLElement | undefined): void {
    if (this.#tabStop) this.#tabStop.tabIndex = -1;
    this.#tabStop = element;
    if (element) element.tabIndex = 0;
  }

  #activate(index: number, { ctrlKey, metaKey, shiftKey }: MouseEvent | KeyboardEvent): void {
    const row = this.#rows[index];
    if (!row) return;
    const { node, parent } = row;
    if (node?.isLeaf) {
      this.#actions.pick(node, ctrlKey || metaKey || shiftKey);
      return;
    }
    if (node) node.isOpen = !node.isOpen;
    else parent.shownCount += PAGE_SIZE;
    if (node?.isOpen) this.#actions.open(node);
    this.show();
    this.focus(index);
  }

  #onKey(index: number, event: KeyboardEvent): void {
    const row = this.#rows[index];
    if (!row || event.altKey) return;
    const { node, parent } = row;
    const activate = (): void => this.#activate(index, event);
    const keys: Partial<Record<string, () => void>> = {
      Enter: activate,
      " ": () => (node?.isLeaf ? this.#actions.pick(node, true) : activate()),
      ArrowDown: () => this.focus(index + 1),
      ArrowUp: () => this.focus(index - 1),
      Home: () => this.focus(0),
      End: () => this.focus(this.#rows.length - 1),
      ArrowRight: () => {
        if (node?.isLeaf === false && !node.isOpen) activate();
        else if (node && this.#rows[index + 1]?.parent === node) this.focus(index + 1);
      },
      ArrowLeft: () => (node?.isOpen ? activate() : this.focus(this.#rows.findIndex((other) => other.node === parent))),
    };
    const action = keys[event.key];
    if (action) action();
    else if (event.key.length === 1 && !event.ctrlKey && !event.metaKey) this.#focusByLetter(index, event.key);
    else return;
    event.preventDefault();
  }

  #focusByLetter(index: number, letter: string): void {
    const after = [...this.#rows.slice(index + 1), ...this.#rows.slice(0, index)];
    after.find(({ node }) => node?.label.toLowerCase().startsWith(letter.toLowerCase()))?.element.focus();
  }
}
