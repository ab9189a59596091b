import type uPlot from "uplot";
import type { Annotation } from "../answers.js";
import { el, setChildren } from "../dom.js";
import { formatMoment } from "../format.js";

const MAX_MARKS = 100;
const LABEL_PIXELS = 130;
const SMALL_FLAG_PIXELS = 11;

/** Annotations on a plot: a line and a flag each, which tells its story when hovered or focused. */
export class Marks {
  readonly element = el("div.marks");
  #marks = new Map<string, { time: number; element: HTMLElement }>();

  constructor() {
    // Or the plot would take a click on a flag as the start of a zoom, and swallow it.
    this.element.addEventListener("mousedown", (event) => event.stopPropagation());
  }

  set(annotations: readonly Annotation[]): void {
    this.#marks = new Map(
      annotations.slice(-MAX_MARKS).map((annotation) => {
        const key = JSON.stringify(annotation);
        return [key, this.#marks.get(key) ?? { time: annotation.time, element: mark(annotation) }];
      }),
    );
    setChildren(
      this.element,
      [...this.#marks.values()].map(({ element }) => element),
    );
  }

  place(plot: uPlot): void {
    const width = plot.over.clientWidth;
    let nextLeft = width;
    for (const { time, element } of [...this.#marks.values()].reverse()) {
      const left = plot.valToPos(time, "x");
      element.hidden = !(left >= 0 && left <= width + 1);
      element.style.left = `${left}px`;
      // A flag that the next would cover steps aside, while its line stays at its time.
      const flagLeft = Math.min(left, nextLeft - SMALL_FLAG_PIXELS);
      element.style.setProperty("--shift", `${flagLeft - left}px`);
      element.style.setProperty("--label-width", `${Math.min(nextLeft - flagLeft - 12, LABEL_PIXELS)}px`);
      element.classList.toggle("crowded", nextLeft - flagLeft < 48);
      element.classList.toggle("late", left > width / 2);
      if (!element.hidden) nextLeft = flagLeft;
    }
  }
}

function mark({ time, title, message, tags }: Annotation): HTMLElement {
  const story = el(
    "span.story",
    {},
    el("strong", {}, title),
    el("span", {}, message),
    el("small", {}, [formatMoment(time), ...tags].join(" · ")),
  );
  const flag = el("span.flag", { "aria-hidden": "true" }, title);
  return el(
    "div.mark",
    { role: "note", tabindex: 0, "aria-label": `${title}, ${formatMoment(time)}. ${message}` },
    flag,
    story,
  );
}
