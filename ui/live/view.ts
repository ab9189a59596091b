import type { TailEntry } from "../answers.js";
import { isUnanswered, messageOf } from "../api.js";
import { command } from "../command.js";
import { button, el, onTypingPause, setText, VERBATIM } from "../dom.js";
import { firstLine } from "../first-line.js";
import { formatClock, formatCount } from "../format.js";
import { Latest, poll } from "../poll.js";
import { navigate } from "../shell/route.js";
import type { View, ViewContext } from "../shell/view.js";

const MAX_ROWS = 300;
const RETRY_SECONDS = 2;
const COLUMNS = ["Time", "Source", "Input", "Graphite name"];

export function liveView({ api, signal: viewSignal, status }: ViewContext): View {
  const field = el("input", {
    ...VERBATIM,
    type: "search",
    "aria-label": "Filter",
    placeholder: "Filter: api.*.errors",
  });
  const state = el("span.badge", { role: "status" });
  const error = el("p.error", { role: "alert" });
  const rows = el("tbody");
  const table = el(
    "table.data.tail",
    {},
    el("thead", {}, el("tr", {}, ...COLUMNS.map((title) => el("th", { scope: "col" }, title)))),
    rows,
  );
  const waiting = el("p.muted");
  const line = firstLine(status().listeners.statsd ?? [], location.hostname);
  const example = el("div", {}, ...(line === undefined ? [] : [command(line)]));
  const empty = el("div.empty", {}, waiting, example);
  const streaming = new Latest();
  let filter: string | undefined;
  let isPaused = false;

  function add(entries: TailEntry[]): void {
    rows.prepend(...entries.slice(-MAX_ROWS).map(rowOf).reverse());
    while (rows.childElementCount > MAX_ROWS) rows.lastElementChild!.remove();
    empty.hidden = rows.childElementCount > 0;
    table.hidden = rows.childElementCount === 0;
  }

  function clear(): void {
    rows.replaceChildren();
    add([]);
  }

  function showState(text: string, tone = "", problem = ""): void {
    setText(state, text);
    state.className = `badge ${tone}`;
    setText(error, problem);
  }

  /** The stream is open only while someone can see it move, since the gateway works for each viewer. */
  function connect(): void {
    const signal = AbortSignal.any([viewSignal, streaming.start()]);
    if (isPaused || document.hidden) {
      showState("paused");
      return;
    }
    showState("connecting");
    const read = async (): Promise<void> => {
      let problem = "";
      try {
        for await (const entries of api.stream<TailEntry>("api/v1/tail", filter ? { filter } : {}, signal)) {
          if (signal.aborted) return;
          showState("listening", "good");
          add(entries);
        }
      } catch (cause) {
        if (!isUnanswered(cause)) problem = messageOf(cause);
      }
      if (!signal.aborted) showState("reconnecting", "bad", problem);
    };
    poll(read, () => RETRY_SECONDS, signal);
  }

  const pause = button("Pause", () => {
    isPaused = !isPaused;
    setText(pause, isPaused ? "Resume" : "Pause");
    connect();
  });
  onTypingPause(field, (text) => navigate({ filter: text }, { replace: true }));
  document.addEventListener("visibilitychange", connect, { signal: viewSignal });

  return {
    element: el(
      "div.column.live",
      {},
      el("div.heading", {}, el("h1", {}, "Live"), state, el("p.muted", {}, "What arrives, and the name that it gets")),
      el("section.card", {}, el("div.toolbar", {}, field, pause, button("Clear", clear)), error, table, empty),
    ),
    showRoute(parameters) {
      const wanted = parameters.get("filter") ?? "";
      if (wanted === filter) return;
      filter = wanted;
      if (field.value.trim() !== filter) field.value = filter;
      setText(waiting, filter === "" ? "Waiting for a line. To send one, run:" : "Waiting for a line that matches.");
      example.hidden = filter !== "";
      clear();
      connect();
    },
  };
}

function rowOf(entry: TailEntry): HTMLElement {
  if ("skipped" in entry) {
    return el(
      "tr.skipped",
      {},
      el(
        "td",
        { colspan: COLUMNS.length },
        `${formatCount(entry.skipped)} left out. A narrower filter shows more of what you want.`,
      ),
    );
  }
  const { time, source, input, paths, refused } = entry;
  const outcome = refused === undefined ? [] : [el("span.refusal", {}, `Refused: ${refused}`)];
  return el(
    "tr",
    {},
    el("td.time", {}, formatClock(time)),
    el("td.muted", {}, source),
    el("td.name", {}, input),
    el("td.name.paths", {}, ...paths.map((path) => el("div", {}, path)), ...outcome),
  );
}
