import { isUnanswered, messageOf } from "../api.js";
import { el, onTypingPause, setText, VERBATIM } from "../dom.js";
import { Latest, poll } from "../poll.js";
import { navigate } from "../shell/route.js";
import type { ViewContext } from "../shell/view.js";
import { expressionFor } from "./expression.js";
import { readBranch, readMatches, treeNode } from "./nodes.js";
import { refreshSeconds } from "./range.js";
import { Tree } from "./tree.js";

/** The search field and the tree, which follows the store as series appear. */
export class Sidebar {
  readonly #context: ViewContext;
  readonly #field = el("input", {
    ...VERBATIM,
    type: "search",
    placeholder: "Search series",
    "aria-label": "Search series",
  });
  readonly #notice = el("p.muted", { role: "status" });
  readonly #root = treeNode("", "");
  readonly #reading = new Latest();
  readonly #tree = new Tree({
    open: (branch) => {
      const { api, signal } = this.#context;
      readBranch(api, branch, signal).then(
        () => this.#tree.show(),
        (error: unknown) => setText(this.#notice, messageOf(error)),
      );
    },
    pick: ({ path }, isAdding) => this.#pick(expressionFor(path), isAdding),
    isPicked: ({ path }) => this.#expressions.includes(expressionFor(path)),
  });
  readonly element = el(
    "aside.sidebar",
    { "aria-label": "Stored series" },
    this.#field,
    this.#notice,
    this.#tree.element,
  );
  #search: string | undefined;
  #expressions: readonly string[] = [];

  constructor(context: ViewContext) {
    this.#context = context;
    onTypingPause(this.#field, (search) => navigate({ search }, { replace: true }));
    this.#field.addEventListener("keydown", (event) => {
      if (event.key !== "ArrowDown") return;
      event.preventDefault();
      this.#tree.focus();
    });
  }

  show(search: string, expressions: readonly string[]): void {
    this.#expressions = expressions;
    this.#tree.show();
    if (search === this.#search) return;
    this.#search = search;
    if (this.#field.value.trim() !== search) this.#field.value = search;
    this.#follow(search);
  }

  #follow(search: string): void {
    const { api, status } = this.#context;
    const signal = AbortSignal.any([this.#context.signal, this.#reading.start()]);
    const root = search === "" ? this.#root : treeNode("", "");
    let readSeconds = 0;
    const read = async (): Promise<void> => {
      const start = performance.now();
      try {
        await (search === "" ? readBranch(api, root, signal) : readMatches(api, root, search, signal));
        if (signal.aborted) return;
        this.#tree.show(root);
        const nothing = search === "" ? "No series are stored yet." : "No series match.";
        setText(this.#notice, root.children.length > 0 ? "" : nothing);
      } catch (error) {
        if (!signal.aborted && !isUnanswered(error)) setText(this.#notice, messageOf(error));
      }
      readSeconds = (performance.now() - start) / 1000;
    };
    // A large store is slow to list, and is then asked less often.
    poll(read, () => Math.max(refreshSeconds(status()), Math.min(10 * readSeconds, 60)), signal);
  }

  #pick(expression: string, isAdding: boolean): void {
    const others = this.#expressions.filter((other) => other !== expression);
    if (!isAdding) navigate({ expression });
    else navigate({ expression: others.length < this.#expressions.length ? others : [...others, expression] });
  }
}
