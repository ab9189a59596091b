import type { IndexedEvent } from "../answers.js";
import { button, el } from "../dom.js";
import { formatDateTime, formatDuration } from "../format.js";

/** Every field of the selected event. */
export class Details {
  readonly #fields = el("dl");
  readonly element: HTMLElement;
  #shown = "";

  constructor(close: () => void) {
    const heading = el("div.toolbar", {}, el("h2", {}, "Event"), button("Close", close));
    this.element = el("section.card.details", { "aria-label": "Event", hidden: true }, heading, this.#fields);
  }

  show(event: IndexedEvent | undefined): void {
    const rows = event ? rowsOf(event) : [["gone", "This event has expired, or no longer matches the query."] as const];
    // Equal text is left alone, so that a selection survives.
    if (JSON.stringify(rows) === this.#shown) return;
    this.#shown = JSON.stringify(rows);
    this.#fields.replaceChildren(
      ...rows.flatMap(([name, value]) => (value ? [el("dt", {}, name), el("dd", {}, value)] : [])),
    );
  }
}

function rowsOf(event: IndexedEvent): (readonly [string, string | undefined])[] {
  return [
    ["host", event.host],
    ["service", event.service],
    ["state", event.state],
    ["metric", event.metric?.toString()],
    ["description", event.description],
    ["time", formatDateTime(event.time)],
    ["ttl", event.ttl === undefined ? undefined : event.ttl === null ? "never expires" : formatDuration(event.ttl)],
    ["tags", event.tags?.join(", ")],
    ...Object.entries(event.attributes ?? {}),
  ];
}
