import { Chart } from "../chart/chart.js";
import { loadChartData, type TimeRange } from "../chart/data.js";
import { command } from "../command.js";
import { button, el } from "../dom.js";
import { formatDuration } from "../format.js";
import { Latest, poll } from "../poll.js";
import { linkTo, navigate } from "../shell/route.js";
import type { View, ViewContext } from "../shell/view.js";
import { embedding } from "./embedding.js";
import { ExpressionBox } from "./expression.js";
import { PanelCopier } from "./panel-copier.js";
import { defaultRange, hasEnded, RangePicker, refreshSeconds } from "./range.js";
import { Sidebar } from "./sidebar.js";
import { welcome } from "./welcome.js";

export function exploreView(context: ViewContext): View {
  const greeting = [welcome(context) ?? []].flat();
  if (!context.status().store) return { element: el("div.column.narrow", {}, storeIsOff(), ...greeting) };

  const { api, signal: viewSignal, status } = context;
  const setRange = (range: TimeRange): void => navigate({ ...range });
  const sidebar = new Sidebar(context);
  const box = new ExpressionBox((expression) => navigate({ expression }));
  const picker = new RangePicker(setRange);
  const chart = new Chart(viewSignal, setRange);
  const refresh = button("Auto-refresh", () => navigate({ refresh: refresh.ariaPressed === "true" ? "off" : "" }));
  refresh.className = "switch";
  const copier = new PanelCopier();
  const snippet = el("div");
  const caption = el("h2", {}, "This machine's CPU, in percent");
  const hint = el(
    "p.hint",
    {},
    "Drag to zoom. Ctrl-click a series in the tree, or press Shift+Enter in the box, to add a line.",
  );
  const panel = el(
    "section.card.panel",
    { "aria-label": "Chart" },
    caption,
    box.element,
    el("div.toolbar", {}, picker.element, refresh),
    chart.element,
    el("footer", {}, copier.button, el("details", {}, el("summary", {}, "Embed this chart"), snippet), hint),
    copier.element,
  );
  const fallback = defaultRange(status());
  const loading = new Latest();

  function draw(expressions: string[], range: TimeRange, isLive: boolean): void {
    const signal = AbortSignal.any([viewSignal, loading.start()]);
    if (expressions.length === 0) {
      box.showErrors([]);
      chart.clear("Pick a series in the tree, or type an expression.");
      return;
    }
    const wait = formatDuration(status().flushIntervalSeconds);
    const isCpu = expressions.join() === status().cpuExpression;
    const nothing = isCpu
      ? `Waiting for this machine's first CPU figures, which come every ${wait}…`
      : "No series match.";
    let hasDrawn = false;
    const load = async (): Promise<void> => {
      const data = await loadChartData(api, expressions, range, signal);
      // The shell reports a lost connection, and the last chart stays up meanwhile.
      if (signal.aborted || (hasDrawn && !data.isAnswered)) return;
      hasDrawn = data.isAnswered;
      box.showErrors(data.errors);
      chart.show(data, data.errors.length > 0 ? "Nothing to draw." : nothing);
    };
    poll(
      load,
      () => (!hasDrawn || (isLive && !hasEnded(range, status())) ? refreshSeconds(status()) : undefined),
      signal,
    );
  }

  let lastSearch: string | undefined;
  let lastChart: string | undefined;
  return {
    element: el(
      "div.explore",
      {},
      el("h1.unseen", {}, "Explore"),
      sidebar.element,
      el("div.column", {}, ...greeting, panel),
    ),
    showRoute(parameters) {
      const asked = parameters.getAll("expression");
      const expressions = asked.length > 0 ? asked : [status().cpuExpression ?? []].flat();
      const range = { from: parameters.get("from") ?? fallback.from, until: parameters.get("until") ?? fallback.until };
      const isLive = parameters.get("refresh") !== "off";
      const search = parameters.get("search") ?? "";
      sidebar.show(search, asked);

      const wanted = JSON.stringify([expressions, range, isLive]);
      const isOnlySearch = wanted === lastChart && search !== lastSearch;
      [lastChart, lastSearch] = [wanted, search];
      if (isOnlySearch) return;
      caption.hidden = expressions.join() !== status().cpuExpression;
      box.show(expressions);
      picker.show(range);
      refresh.ariaPressed = String(isLive);
      copier.show(expressions);
      snippet.replaceChildren(...embedding(expressions, range));
      draw(expressions, range, isLive);
    },
  };
}

function storeIsOff(): HTMLElement {
  const link = (view: string, title: string): HTMLElement => el("a", { href: linkTo(view) }, title);
  return el(
    "section.card.prose",
    {},
    el("h1", {}, "The store is off"),
    el("p", {}, "This gateway forwards metrics and keeps none to draw. To keep them here, start it with:"),
    command("statsgate --standalone"),
    el("p", {}, "or add a sink to its config:"),
    command("sinks:\n  store:\n    type: whisper"),
    el("p", {}, "Either way, it goes on forwarding only to a Carbon that its flags or its config name."),
    el("p.muted", {}, link("status", "Status"), " and ", link("live", "Live"), " work without it."),
  );
}
