import { Grid, keyOf, MAX_EVENTS, summarize } from "../alerts/grid.js";
import type { IndexAnswer, Panel } from "../answers.js";
import { messageOf } from "../api.js";
import { el, setText } from "../dom.js";
import { linkTo } from "../shell/route.js";
import type { PanelView, Reading } from "./panel.js";

const INDEX_IS_EMPTY = "The index is empty. It holds only the events that reach an index step of a stream.";

/** The index as it is now, whatever the board's range. An empty `query` selects all of it. */
export function gridPanel(query: string, { title = query || "The index" }: Panel): PanelView {
  const error = el("p.error", { role: "alert" });
  const summary = el("p.muted", {}, "Loading…");
  const grid = new Grid((host, service) => {
    location.hash = linkTo("alerts", { query, event: keyOf({ host, service }) });
  });
  grid.element.hidden = true;
  const link = el("a", { href: linkTo("alerts", { query }), title: "Open in Alerts" }, title);

  async function read({ requests, signal }: Reading): Promise<void> {
    const ask = (condition: string, limit: number): Promise<IndexAnswer> =>
      requests.get("api/v1/index", { query: condition, limit }, signal);
    const { events, total } = await ask(query, MAX_EVENTS);
    // A grid of trouble must not look calm just because nothing is indexed.
    const isEmpty = total === 0 && (query === "" || (await ask("", 0)).total === 0);
    const shown = grid.show(events, undefined);
    grid.element.hidden = shown === 0;
    setText(summary, isEmpty ? INDEX_IS_EMPTY : summarize(shown, total));
  }

  return {
    kind: "grid",
    element: el(
      "section.card.alerts",
      { "aria-label": title },
      el("div.heading", {}, el("h2", {}, link), summary),
      error,
      grid.element,
    ),
    async load(reading) {
      try {
        await read(reading);
        setText(error, "");
        return true;
      } catch (cause) {
        if (reading.signal.aborted) return false;
        setText(error, messageOf(cause));
        setText(summary, grid.element.hidden ? "" : "Out of date");
        return false;
      }
    },
  };
}
