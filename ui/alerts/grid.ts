import type { IndexedEvent } from "../answers.js";
import { el, setChildren, setText } from "../dom.js";
import { formatCount, formatValue } from "../format.js";
import { lookOf } from "./states.js";

/** How many to ask the index for. */
export const MAX_EVENTS = 2000;
const MAX_HOSTS = 100;
const MAX_SERVICES = 40;
const MOVES: Record<string, [down: number, right: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
};

export const keyOf = ({ host = "", service = "" }: Partial<IndexedEvent>): string => JSON.stringify([host, service]);

/** Hosts down, services across. Elements outlive a refresh, so that focus and scrolling stay where they are. */
export class Grid {
  readonly #heads = el("tr");
  readonly #body = el("tbody");
  readonly element = el(
    "div.grid",
    {},
    el("table", { role: "grid", "aria-label": "Hosts and services" }, el("thead", {}, this.#heads), this.#body),
  );
  readonly #select: (host: string, service: string) => void;
  #parts = new Map<string, HTMLElement>();
  #tabStop: HTMLElement | undefined;

  constructor(select: (host: string, service: string) => void) {
    this.#select = select;
    this.#body.addEventListener("keydown", (event) => this.#move(event));
    this.#body.addEventListener("focusin", ({ target }) => this.#setTabStop(target as HTMLElement));
  }

  /** Gives how many of the events found room. */
  show(events: readonly IndexedEvent[], selected: string | undefined): number {
    const worstFirst = events.toSorted((a, b) => lookOf(b.state).rank - lookOf(a.state).rank);
    const hosts = namesOf(worstFirst, "host", MAX_HOSTS);
    const services = namesOf(worstFirst, "service", MAX_SERVICES);
    const byKey = new Map(events.map((event) => [keyOf(event), event]));
    const old = this.#parts;
    this.#parts = new Map();
    const part = (key: string, make: () => HTMLElement): HTMLElement => {
      const element = old.get(key) ?? make();
      this.#parts.set(key, element);
      return element;
    };
    const head = (scope: string, name: string, missing: string): HTMLElement =>
      part(`${scope} ${name}`, () => el("th", { scope }, el("bdi", {}, name || missing)));

    const corner = part("corner", () => el("th", { scope: "col" }, "Host"));
    setChildren(this.#heads, [corner, ...services.map((service) => head("col", service, "(no service)"))]);
    const rows = hosts.map((host) => {
      const cells = services.map((service) => {
        const key = keyOf({ host, service });
        const event = byKey.get(key);
        if (!event) return part(`gap ${key}`, () => el("td"));
        return fill(
          part(key, () => this.#makeCell(host, service)),
          event,
          key === selected,
        );
      });
      const row = part(`line ${host}`, () => el("tr"));
      setChildren(row, [head("row", host, "(no host)"), ...cells]);
      return row;
    });
    setChildren(this.#body, rows);
    const buttons = this.#body.querySelectorAll("button");
    if (!this.#tabStop?.isConnected) this.#setTabStop(buttons[0]);
    return buttons.length;
  }

  #makeCell(host: string, service: string): HTMLElement {
    const parts = [el("span", { "aria-hidden": "true" }), el("bdi.state"), el("span.value")];
    const button = el("button", { type: "button", tabindex: -1 }, ...parts);
    button.addEventListener("click", () => this.#select(host, service));
    return el("td", {}, button);
  }

  /** The grid is one stop for Tab, and arrows move within it. */
  #setTabStop(button: HTMLElement | undefined): void {
    if (this.#tabStop) this.#tabStop.tabIndex = -1;
    this.#tabStop = button;
    if (button) button.tabIndex = 0;
  }

  #move(event: KeyboardEvent): void {
    const [down, right] = MOVES[event.key] ?? [];
    const from = (event.target as HTMLElement).closest("td");
    if (down === undefined || right === undefined || !from || event.altKey) return;
    event.preventDefault();
    const row = (from.parentElement as HTMLTableRowElement).sectionRowIndex;
    for (let step = 1; ; step++) {
      const cell = this.#body.rows[row + down * step]?.cells[from.cellIndex + right * step];
      const button = cell?.querySelector("button");
      if (!cell || button) return button?.focus();
    }
  }
}

export function summarize(shown: number, total: number): string {
  if (total === 0) return "No event matches this query.";
  if (shown === total) return total === 1 ? "1 event" : `${formatCount(total)} events`;
  return `${formatCount(shown)} of ${formatCount(total)} events, trouble before the rest. A narrower query shows the others.`;
}

/** The first names are kept, and then sorted, so that a change of state moves nothing. */
function namesOf(events: readonly IndexedEvent[], field: "host" | "service", most: number): string[] {
  const names = [...new Set(events.map((event) => event[field] ?? ""))].slice(0, most);
  return names.sort(new Intl.Collator("en", { numeric: true }).compare);
}

function fill(cell: HTMLElement, { state, metric }: IndexedEvent, isSelected: boolean): HTMLElement {
  const button = cell.firstElementChild!;
  const { tone, mark } = lookOf(state);
  button.className = `tone-${tone}`;
  button.ariaPressed = String(isSelected);
  const texts = [mark, state || "no state", metric === undefined ? "" : formatValue(metric)];
  texts.forEach((text, at) => setText(button.children[at]!, text));
  return cell;
}
