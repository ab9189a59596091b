import type { Panel } from "../answers.js";
import { Chart } from "../chart/chart.js";
import { loadChartData } from "../chart/data.js";
import { el, setText } from "../dom.js";
import { linkTo, navigate } from "../shell/route.js";
import type { PanelView } from "./panel.js";

export function chartPanel(expressions: string[], { title, unit = "" }: Panel, life: AbortSignal): PanelView {
  const heading = title ?? expressions.join(", ");
  const link = el("a", { title: "Open in Explore" }, heading);
  const error = el("p.error", { role: "alert" });
  // A board is read at a glance, where a tiny change must not look like a leap.
  const chart = new Chart(life, (range) => navigate({ ...range }), { showsZero: true });
  chart.clear("Loading…");

  return {
    kind: "chart",
    element: el(
      "section.card",
      { "aria-label": heading },
      el("div.heading", {}, el("h2", {}, link), el("span.muted", {}, unit)),
      error,
      chart.element,
    ),
    async load({ requests, range, annotations, signal, ifEmpty }) {
      const lines = expressions.map((expression) => ["expression", expression]);
      link.href = linkTo("explore", new URLSearchParams([...lines, ...Object.entries(range)]));
      const data = await loadChartData(requests, expressions, range, signal, annotations());
      if (signal.aborted) return false;
      setText(error, data.errors.join("\n"));
      // Without an answer, the last chart stays up under the error.
      if (data.isAnswered) chart.show(data, data.errors.length > 0 ? "Nothing to draw." : ifEmpty());
      return data.errors.length === 0;
    },
  };
}
