import { linesOf } from "../chart/data.js";
import { el, form, setText, VERBATIM } from "../dom.js";

/** The expression that stands for one stored series. */
export function expressionFor(path: string): string {
  return path.replace(/[\s\\()'"|,*?[\]{}]/g, "\\$&");
}

/** The box for expressions, one a line, with their errors below it. */
export class ExpressionBox {
  readonly #field = el("textarea", {
    ...VERBATIM,
    rows: 1,
    "aria-label": "Expression",
    "aria-describedby": "expression-errors",
    placeholder: "sumSeries(stats_counts.*.requests)",
  });
  readonly #errors = el("p.error", { id: "expression-errors", role: "alert" });
  readonly element: HTMLElement;
  #shown: string | undefined;

  constructor(onSubmit: (expressions: string[]) => void) {
    const submit = (): void => onSubmit(linesOf(this.#field.value));
    this.#field.addEventListener("input", () => this.#fit());
    this.#field.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      submit();
    });
    this.element = el("div.expression", {}, form(submit, this.#field, el("button.primary", {}, "Draw")), this.#errors);
  }

  /** Keeps what the user is typing, unless the chart's expressions have changed. */
  show(expressions: readonly string[]): void {
    const text = expressions.join("\n");
    if (text !== this.#shown) this.#field.value = this.#shown = text;
    this.#fit();
  }

  showErrors(errors: readonly string[]): void {
    setText(this.#errors, errors.join("\n"));
    this.#field.ariaInvalid = String(errors.length > 0);
  }

  /** For browsers without `field-sizing`. */
  #fit(): void {
    this.#field.rows = this.#field.value.split("\n").length;
  }
}
