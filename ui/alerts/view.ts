import type { IndexAnswer, StreamListing } from "../answers.js";
import { ApiError, isUnanswered, messageOf } from "../api.js";
import { command } from "../command.js";
import { el, form, setText, VERBATIM } from "../dom.js";
import { Latest, poll } from "../poll.js";
import { navigate } from "../shell/route.js";
import type { View, ViewContext } from "../shell/view.js";
import { notificationsCard } from "../streams/notifications.js";
import { describeSuspension } from "../streams/suspension.js";
import { Details } from "./details.js";
import { Grid, keyOf, MAX_EVENTS, summarize } from "./grid.js";

const REFRESH_SECONDS = 1;
const STREAMS_REFRESH_SECONDS = 5;
const FIRST_STREAM = "streams:\n  everything:\n    - index";

/** It asks the index again and again, since a subscription is silent on an event that has stopped matching. */
export function alertsView({ api, signal: viewSignal }: ViewContext): View {
  const field = el("input", {
    ...VERBATIM,
    type: "search",
    "aria-label": "Query",
    placeholder: 'Query: state != "ok"',
  });
  const state = el("span.badge", { role: "status" }, "connecting");
  const error = el("p.error", { role: "alert" });
  const suspensions = el("p.error", { role: "alert" });
  const hint = el("p.muted.summary");
  const summary = el("p.muted.summary");
  const grid = new Grid((host, service) => navigate({ event: keyOf({ host, service }) }, { replace: true }));
  const details = new Details(closeDetails);
  const empty = el(
    "div.empty",
    { hidden: true },
    el("h2", {}, "The index is empty"),
    el(
      "p.muted",
      {},
      "It holds the latest event of each host and service that reaches an index step. To fill it, add this to the config and reload:",
    ),
    command(FIRST_STREAM),
  );
  const polling = new Latest();
  let query: string | undefined;
  let selected: string | undefined;
  let answer: IndexAnswer | undefined;

  function closeDetails(): void {
    grid.element.querySelector<HTMLElement>('[aria-pressed="true"]')?.focus();
    navigate({ event: "" }, { replace: true });
  }

  function draw(): void {
    const { events = [], total = 0 } = answer ?? {};
    const shown = grid.show(events, selected);
    grid.element.hidden = shown === 0;
    empty.hidden = !answer || total > 0 || query !== "";
    setText(summary, answer && empty.hidden ? summarize(shown, total) : "");
    details.element.hidden = !answer || selected === undefined;
    details.show(events.find((event) => keyOf(event) === selected));
  }

  function showState(text: string, tone: string, problem = ""): void {
    setText(state, text);
    state.className = `badge ${tone}`;
    setText(error, problem);
  }

  function watch(wanted: string): void {
    const signal = AbortSignal.any([viewSignal, polling.start()]);
    let isWrong = false;
    const read = async (): Promise<void> => {
      try {
        answer = await api.get<IndexAnswer>("api/v1/index", { query: wanted, limit: MAX_EVENTS }, signal);
        showState("live", "good");
      } catch (cause) {
        if (signal.aborted) return;
        isWrong = cause instanceof ApiError && cause.status === 400;
        if (isWrong) answer = undefined;
        showState(isWrong ? "stopped" : "out of date", "bad", isUnanswered(cause) ? "" : messageOf(cause));
      }
      field.ariaInvalid = String(isWrong);
      draw();
    };
    poll(read, () => (isWrong ? undefined : REFRESH_SECONDS), signal);
  }

  const readStreams = async (): Promise<void> => {
    // The index's badge says when the gateway does not answer.
    const streams = await api.get<StreamListing[]>("api/v1/streams", {}, viewSignal).catch(() => undefined);
    if (streams) setText(suspensions, streams.flatMap(describeSuspension).join(" "));
  };
  poll(readStreams, () => STREAMS_REFRESH_SECONDS, viewSignal);

  const search = form(() => navigate({ query: field.value.trim() }), field, el("button.primary", {}, "Filter"));
  search.className = "toolbar";
  const element = el(
    "div.column.alerts",
    {},
    el(
      "div.heading",
      {},
      el("h1", {}, "Alerts"),
      state,
      el("p.muted", {}, "The latest state of each host and service"),
    ),
    el("section.card", {}, search, error, suspensions, hint, summary, grid.element, empty),
    details.element,
    notificationsCard(api, viewSignal).element,
  );
  element.addEventListener("keydown", ({ key, target }) => {
    if (key === "Escape" && target !== field) closeDetails();
  });
  grid.element.hidden = true;

  return {
    element,
    showRoute(parameters) {
      const wanted = parameters.get("query") ?? "";
      selected = parameters.get("event") ?? undefined;
      if (wanted === query) {
        draw();
        return;
      }
      field.value = query = wanted;
      setText(hint, hintAt(wanted));
      watch(wanted);
    },
  };
}

/** `state = critical` compares two fields, as in Riemann, but is seldom meant so. */
function hintAt(query: string): string {
  const [, word] = /=\s*(\p{L}[^\s()]*)/u.exec(query.replace(/"(?:[^"\\]|\\.)*"/g, '""')) ?? [];
  if (word === undefined || /^(nil|null|true|false|Infinity|NaN)$/.test(word)) return "";
  return `${word} is read as a field. Text takes double quotes: "${word}".`;
}
