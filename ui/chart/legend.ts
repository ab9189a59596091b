import { el, setText } from "../dom.js";
import { formatMoment, formatValue } from "../format.js";
import type { Line } from "./lines.js";

/** A table of the chart's lines with their figures. A line's name hides and shows it. */
export class Legend {
  readonly #valueHeading = el("th.value", { scope: "col" });
  readonly #body = el("tbody");
  readonly element = el(
    "div.legend",
    {},
    el(
      "table",
      {},
      el(
        "thead",
        {},
        el(
          "tr",
          {},
          el("th", { scope: "col" }, "Series"),
          ...["Min", "Mean", "Max"].map((name) => el("th.summary", { scope: "col" }, name)),
          this.#valueHeading,
        ),
      ),
      this.#body,
    ),
  );
  #rows: { summary: HTMLElement[]; value: HTMLElement }[] = [];

  setLines(lines: readonly Line[], hidden: ReadonlySet<string>, onToggle: (index: number) => boolean): void {
    this.#body.replaceChildren();
    this.#rows = lines.map(({ name, color }, index) => {
      const swatch = el("span.swatch");
      swatch.style.background = color;
      const toggle = el("button", { type: "button", "aria-pressed": String(!hidden.has(name)) }, swatch, name);
      toggle.addEventListener("click", () => toggle.setAttribute("aria-pressed", String(onToggle(index))));
      const row = { summary: [el("td.summary"), el("td.summary"), el("td.summary")], value: el("td.value") };
      this.#body.append(el("tr", {}, el("th", { scope: "row" }, toggle), ...row.summary, row.value));
      return row;
    });
  }

  showSummaries(lines: readonly Line[]): void {
    lines.forEach((line, index) => {
      const values = line.values.filter((value) => typeof value === "number");
      const mean = values.reduce((sum, value) => sum + value / values.length, 0);
      const figures = values.length > 0 ? [Math.min(...values), mean, Math.max(...values)] : [];
      this.#rows[index]!.summary.forEach((cell, place) => setText(cell, formatValue(figures[place])));
    });
  }

  /** The values under the cursor, or without one the last of each line. */
  showValues(lines: readonly Line[], cursor?: { index: number; time: number }): void {
    setText(this.#valueHeading, cursor ? formatMoment(cursor.time) : "Last");
    lines.forEach(({ values }, index) => {
      const value = cursor
        ? values.findLast((own, place) => place <= cursor.index && own !== undefined)
        : values.findLast((own) => typeof own === "number");
      const cell = this.#rows[index]!.value;
      setText(cell, formatValue(value, 4));
      cell.title = String(value ?? "");
    });
  }
}
