import { MAX_EXPRESSIONS } from "../chart/data.js";
import { copy } from "../command.js";
import { button, el, setText } from "../dom.js";
import { panelText } from "./panel-text.js";

/** A button that copies the chart as a panel of a board, and then shows what it has copied and where that goes. */
export class PanelCopier {
  readonly #code = el("code");
  readonly #outcome = el("span", { role: "status" });
  readonly button = button("Copy as a panel", () => void this.#copy());
  readonly element = el(
    "div.copied-panel",
    { hidden: true },
    el("div.command", {}, this.#code),
    el(
      "p.muted",
      {},
      this.#outcome,
      " Paste it under ",
      el("code", {}, "dashboards.NAME.panels"),
      ", and reload the config.",
    ),
  );

  show(expressions: readonly string[]): void {
    this.button.hidden = expressions.length === 0;
    this.element.hidden = true;
    setText(this.#code, panelText(expressions.slice(0, MAX_EXPRESSIONS)));
  }

  async #copy(): Promise<void> {
    this.element.hidden = false;
    setText(this.#outcome, (await copy(this.#code)) ? "Copied." : "Copy the selected line.");
  }
}
