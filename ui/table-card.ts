import { el, setChildren, type Child } from "./dom.js";

interface Column {
  readonly title: string;
  readonly kind?: "number" | "name" | "time";
}

/** A card with a table, or with a sentence while there are no rows. */
export class TableCard {
  readonly #columns: readonly Column[];
  readonly #body = el("tbody");
  readonly #table: HTMLElement;
  readonly #empty: HTMLElement;
  readonly element: HTMLElement;

  constructor(title: string, columns: readonly Column[], ifEmpty: string) {
    this.#columns = columns;
    const headings = columns.map(({ title: text, kind }) => el("th", { scope: "col", class: kind ?? false }, text));
    this.#table = el("table.data", {}, el("thead", {}, el("tr", {}, ...headings)), this.#body);
    this.#table.classList.toggle("wide", columns.length > 3);
    this.#empty = el("p.muted", {}, ifEmpty);
    this.element = el("section.card", { "aria-label": title }, el("h2", {}, title), this.#table, this.#empty);
  }

  show(rows: readonly Child[][]): void {
    this.#table.hidden = rows.length === 0;
    this.#empty.hidden = rows.length > 0;
    // A row that has not changed stays, so that text in it can be selected and copied.
    const old = new Set(this.#body.children);
    const elements = rows.map((cells) => {
      const row = el("tr", {}, ...cells.map((cell, index) => this.#cell(cell, this.#columns[index]!)));
      const same = [...old].find((other) => other.isEqualNode(row));
      if (same) old.delete(same);
      return same ?? row;
    });
    setChildren(this.#body, elements);
  }

  #cell(content: Child, { title, kind }: Column): HTMLElement {
    return el("td", { class: kind ?? false, "data-title": title }, content);
  }
}
