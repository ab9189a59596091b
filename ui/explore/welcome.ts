import type { Status } from "../answers.js";
import { Chart } from "../chart/chart.js";
import { loadChartData } from "../chart/data.js";
import { command } from "../command.js";
import { button, el, setText } from "../dom.js";
import { FIRST_METRIC, firstLine } from "../first-line.js";
import { formatDuration } from "../format.js";
import { Latest, poll } from "../poll.js";
import { linkTo } from "../shell/route.js";
import type { ViewContext } from "../shell/view.js";
import { expressionFor } from "./expression.js";
import { defaultRange, refreshSeconds } from "./range.js";

const hasHeard = ({ received }: Status): boolean =>
  Object.entries(received).some(([source, count]) => source !== "host" && count > 0);

/** The empty state: the line to send first, and then what became of it. Undefined once clients have sent something. */
export function welcome({ api, signal: viewSignal, status }: ViewContext): HTMLElement | undefined {
  const line = firstLine(status().listeners.statsd ?? [], location.hostname);
  if (hasHeard(status()) || line === undefined) return undefined;

  const life = new Latest();
  const signal = AbortSignal.any([viewSignal, life.start()]);
  const progress = el("p.progress", { role: "status" }, "Nothing has been sent yet. Run this in a terminal:");
  const dismiss = button("Dismiss", () => {
    life.stop();
    element.remove();
  });
  dismiss.className = "quiet";
  const steps = el(
    "div",
    {},
    el("div.heading", {}, el("h2", {}, "Send your first metric"), dismiss),
    progress,
    command(line),
  );
  const element = el("section.card.welcome", { "aria-label": "Send your first metric" }, steps);
  const chart = new Chart(signal);
  let expression: string | undefined;

  const find = async (): Promise<void> => {
    const wait = formatDuration(status().flushIntervalSeconds);
    setText(progress, `Received. Series appear in Explore at the next flush, within ${wait}.`);
    // The config may put more levels after the name, such as `.count`.
    const name = expressionFor(status().counterPrefix + FIRST_METRIC);
    const query = { query: [name, `${name}.**`], leavesOnly: 1 };
    const [path] = (await api.get<{ results: string[] }>("metrics/expand", query, signal)).results;
    if (path === undefined) return;
    expression = expressionFor(path);
    element.classList.add("done");
    progress.replaceChildren(
      "It works. Your counter is stored as ",
      el("a", { href: linkTo("explore", { expression }) }, path),
      ".",
    );
    element.append(chart.element);
  };
  const follow = async (): Promise<void> => {
    if (!hasHeard(status())) return;
    if (!status().store) {
      setText(progress, "Received. Status counts it, and Live shows lines as they arrive.");
      return;
    }
    // The shell reports a gateway that does not answer.
    if (expression === undefined) await find().catch(() => undefined);
    if (expression === undefined) return;
    const data = await loadChartData(api, [expression], defaultRange(status()), signal);
    if (!signal.aborted && data.isAnswered) chart.show(data, "");
  };
  poll(follow, () => (expression === undefined ? 1 : refreshSeconds(status())), signal);
  return element;
}
