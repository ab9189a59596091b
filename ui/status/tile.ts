import { el, setText } from "../dom.js";

const SVG = "http://www.w3.org/2000/svg";
const TRAIL_LENGTH = 40;
const MAX_CORNERS = 120;

/** One figure, with a line that shows how it has moved. */
export class Tile {
  readonly #figure = el("strong");
  readonly #detail = el("span.muted");
  readonly #line = document.createElementNS(SVG, "polyline");
  readonly #trail: number[] = [];
  readonly element: HTMLElement;

  constructor(title: string, unit = "") {
    const drawing = document.createElementNS(SVG, "svg");
    drawing.setAttribute("viewBox", "0 0 100 24");
    drawing.setAttribute("preserveAspectRatio", "none");
    drawing.ariaHidden = "true";
    drawing.append(this.#line);
    const figure = el("p", {}, this.#figure, " ", el("span.muted", {}, unit));
    this.element = el("section.card.tile", { "aria-label": title }, el("h2", {}, title), figure, this.#detail, drawing);
  }

  /** Each `value` is added to the line. */
  show(value: number | undefined, figure: string, detail: string, isBad = false): void {
    setText(this.#figure, figure);
    setText(this.#detail, detail);
    this.element.classList.toggle("bad", isBad);
    if (value === undefined) return;
    const trail = this.#trail;
    if (trail.push(value) > TRAIL_LENGTH) trail.shift();
    this.showTrail(trail);
  }

  showTrail(values: readonly number[]): void {
    const size = Math.ceil(values.length / MAX_CORNERS) || 1;
    const means = Array.from({ length: Math.ceil(values.length / size) }, (_, index) => {
      const run = values.slice(index * size, (index + 1) * size);
      return run.reduce((sum, value) => sum + value / run.length, 0);
    });
    const bottom = Math.min(0, ...means);
    const span = Math.max(0, ...means) - bottom || 1;
    const points = means.map(
      (own, at) => `${(100 * at) / (means.length - 1 || 1)},${22 - (20 * (own - bottom)) / span}`,
    );
    this.#line.setAttribute("points", points.join(" "));
  }
}
