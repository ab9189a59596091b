import { el, setText } from "../dom.js";

const SVG = "http://www.w3.org/2000/svg";
const TRAIL_LENGTH = 40;

/** One figure, with a line that shows how it has moved since the view was opened. */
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

  show(value: number | undefined, figure: string, detail: string, isBad = false): void {
    setText(this.#figure, figure);
    setText(this.#detail, detail);
    this.element.classList.toggle("bad", isBad);
    if (value === undefined) return;
    const trail = this.#trail;
    if (trail.push(value) > TRAIL_LENGTH) trail.shift();
    const top = Math.max(...trail) || 1;
    const points = trail.map((own, index) => `${(100 * index) / (trail.length - 1 || 1)},${22 - (20 * own) / top}`);
    this.#line.setAttribute("points", points.join(" "));
  }
}
