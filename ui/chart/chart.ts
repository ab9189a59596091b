import uPlot from "uplot";
import { el, setText } from "../dom.js";
import { formatCount } from "../format.js";
import type { ChartData, TimeRange } from "./data.js";
import { Legend } from "./legend.js";
import { alignSeries, type Line } from "./lines.js";
import { Marks } from "./marks.js";
import { axisOptions, lineOptions, ZERO_BASED } from "./options.js";

const MAX_LINES = 100;
const MIN_DRAG_PIXELS = 8;

/** A plot with its annotations and legend, as both the page and the embed script show it. */
export class Chart {
  readonly #frame = el("div.plot", {
    role: "group",
    tabindex: 0,
    "aria-label": "Chart. The left and right arrows move its cursor.",
  });
  readonly #notice = el("p.chart-notice", { role: "status" });
  readonly #overflow = el("p.chart-overflow");
  readonly #legend = new Legend();
  readonly #marks = new Marks();
  readonly element = el(
    "div.chart",
    {},
    el("div.stage", {}, this.#frame, this.#notice),
    this.#legend.element,
    this.#overflow,
  );

  readonly #onZoom: ((range: TimeRange) => void) | undefined;
  readonly #showsZero: boolean;
  readonly #hidden = new Set<string>();
  #plot: uPlot | undefined;
  #lines: Line[] = [];
  #span: [number, number] = [0, 1];

  /** It lives until `signal` aborts. Without `onZoom`, a drag does nothing. */
  constructor(signal: AbortSignal, onZoom?: (range: TimeRange) => void, { showsZero = false } = {}) {
    this.#onZoom = onZoom;
    this.#showsZero = showsZero;
    this.#legend.element.hidden = true;
    const sizes = new ResizeObserver(() => this.#plot?.setSize(this.#size()));
    sizes.observe(this.#frame);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#plot?.redraw(false), { signal });
    this.#frame.addEventListener("keydown", (event) => this.#moveCursor(event));
    this.#frame.addEventListener("blur", () => this.#plot?.setCursor({ left: -10, top: -10 }));
    signal.addEventListener("abort", () => {
      sizes.disconnect();
      this.#plot?.destroy();
    });
  }

  /** Shows a message in place of the lines. */
  clear(notice: string): void {
    this.#plot?.destroy();
    this.#plot = undefined;
    this.#lines = [];
    this.#legend.element.hidden = true;
    setText(this.#overflow, "");
    setText(this.#notice, notice);
  }

  show({ series, annotations }: ChartData, noticeIfEmpty: string): void {
    const { times, lines } = alignSeries(series.slice(0, MAX_LINES));
    if (times.length === 0) {
      this.clear(series.length > 0 ? "No values in this range." : noticeIfEmpty);
      return;
    }

    const hasSameLines =
      lines.length === this.#lines.length && lines.every(({ name }, at) => name === this.#lines[at]!.name);
    this.#lines = lines;
    // An annotation may be newer than the last point.
    this.#span = [times[0]!, Math.max(times.at(-1)!, annotations.at(-1)?.time ?? 0, times[0]! + 1)];
    this.#marks.set(annotations);
    const data = [times, ...lines.map(({ values }) => values)] as uPlot.AlignedData;
    if (hasSameLines) this.#plot!.setData(data);
    else this.#rebuild(data);
    this.#legend.showSummaries(lines);
    this.#showValues(this.#plot!);

    const hasValues = lines.some(({ values }) => values.some((value) => typeof value === "number"));
    setText(this.#notice, hasValues ? "" : "No values in this range.");
    const isCut = series.length > MAX_LINES;
    setText(this.#overflow, isCut ? `Showing the first ${MAX_LINES} of ${formatCount(series.length)} series.` : "");
  }

  #rebuild(data: uPlot.AlignedData): void {
    const lines = this.#lines;
    this.#plot?.destroy();
    this.#legend.setLines(lines, this.#hidden, (index) => this.#toggle(index));
    this.#legend.element.hidden = false;
    const options: uPlot.Options = {
      ...this.#size(),
      padding: [24, 28, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        drag: { x: this.#onZoom !== undefined, setScale: false, dist: MIN_DRAG_PIXELS },
        bind: { dblclick: () => null },
      },
      scales: { x: { range: () => this.#span }, y: this.#showsZero ? ZERO_BASED : {} },
      axes: axisOptions(this.#frame),
      series: [{}, ...lines.map((line) => lineOptions(line, lines.length, !this.#hidden.has(line.name)))],
      hooks: {
        draw: [(plot) => this.#marks.place(plot)],
        setCursor: [(plot) => this.#showValues(plot)],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
    this.#plot = new uPlot(options, data, this.#frame);
    this.#plot.over.append(this.#marks.element);
  }

  #size(): { width: number; height: number } {
    return { width: this.#frame.clientWidth, height: this.#frame.clientHeight };
  }

  #toggle(index: number): boolean {
    const { name } = this.#lines[index]!;
    const show = this.#hidden.delete(name);
    if (!show) this.#hidden.add(name);
    this.#plot?.setSeries(index + 1, { show });
    return show;
  }

  #showValues(plot: uPlot): void {
    if (plot !== this.#plot) return;
    const index = plot.cursor.idx ?? -1;
    const time = plot.data[0][index];
    this.#legend.showValues(this.#lines, time === undefined ? undefined : { index, time });
  }

  #zoom(plot: uPlot): void {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width < MIN_DRAG_PIXELS) return;
    const from = Math.floor(plot.posToVal(left, "x"));
    this.#onZoom?.({ from: String(from), until: String(Math.ceil(plot.posToVal(left + width, "x"))) });
  }

  #moveCursor(event: KeyboardEvent): void {
    const plot = this.#plot;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!plot || !direction || event.altKey || event.metaKey) return;
    event.preventDefault();
    const times = plot.data[0];
    const index = (plot.cursor.idx ?? times.length) + direction * (event.shiftKey ? 10 : 1);
    const time = times[Math.max(0, Math.min(index, times.length - 1))]!;
    plot.setCursor({ left: plot.valToPos(time, "x"), top: 1 });
  }
}
