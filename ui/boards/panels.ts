import type { Panel, Status } from "../answers.js";
import type { TimeRange } from "../chart/data.js";
import { el } from "../dom.js";
import { hasEnded, refreshSeconds } from "../explore/range.js";
import { formatDuration } from "../format.js";
import { Latest, poll } from "../poll.js";
import type { ViewContext } from "../shell/view.js";
import { chartPanel } from "./chart-panel.js";
import { figurePanel } from "./figure-panel.js";
import { gridPanel } from "./grid-panel.js";
import type { PanelView } from "./panel.js";
import { Requests } from "./requests.js";

/** A rate takes two rounds, and the store a moment more. */
const FIRST_FLUSHES = 3;
/** Requests at once, of a browser's six. The index has its own, so that a slow store hides no alert. */
const PLACES = { store: 3, index: 1 };

/** The panels of one board. Each refreshes by itself, so one that fails spoils no other. */
export class Panels {
  readonly element = el("div.column");
  readonly #context: ViewContext;
  readonly #store: Requests;
  readonly #index: Requests;
  readonly #views: PanelView[];
  readonly #loading = new Latest();

  /** They live until the context's signal aborts. */
  constructor(panels: readonly Panel[], context: ViewContext) {
    this.#context = context;
    this.#store = new Requests(context.api, PLACES.store, context.signal);
    this.#index = new Requests(context.api, PLACES.index, context.signal);
    this.#views = panels.map((panel) => viewOf(panel, context));
    this.#views.forEach(({ kind, element }, index) => {
      if (kind !== this.#views[index - 1]?.kind) this.element.append(el(`div.${kind}-row`));
      this.element.lastElementChild!.append(element);
    });
  }

  show(range: TimeRange): void {
    const { status } = this.#context;
    const signal = AbortSignal.any([this.#context.signal, this.#loading.start()]);
    const seconds = (): number => refreshSeconds(status());
    const annotations = this.#store.annotations(range, seconds, signal);
    for (const view of this.#views) {
      const requests = view.kind === "grid" ? this.#index : this.#store;
      const reading = { requests, range, annotations, signal, ifEmpty: () => whyEmpty(status()) };
      let isLoaded = false;
      const load = async (): Promise<void> => void (isLoaded = await view.load(reading));
      const isFinal = (): boolean => isLoaded && view.kind !== "grid" && hasEnded(range, status());
      poll(load, () => (isFinal() ? undefined : seconds()), signal);
    }
  }
}

function viewOf(panel: Panel, { signal, status }: ViewContext): PanelView {
  const { chart, figure, grid } = panel;
  if (chart !== undefined) return chartPanel([chart].flat(), panel, signal);
  if (figure !== undefined) return figurePanel(figure, panel, () => status().time);
  return gridPanel(typeof grid === "string" ? grid : "", panel);
}

function whyEmpty({ uptimeSeconds, flushIntervalSeconds }: Status): string {
  const isNew = uptimeSeconds < FIRST_FLUSHES * flushIntervalSeconds;
  return isNew ? `No series yet. Points come every ${formatDuration(flushIntervalSeconds)}.` : "No series match.";
}
