import type { Notification } from "../answers.js";
import type { Api } from "../api.js";
import { el, type Child } from "../dom.js";
import { formatCount, formatMoment } from "../format.js";
import { poll } from "../poll.js";
import { linkTo } from "../shell/route.js";
import { TableCard } from "../table-card.js";
import { subject } from "./subject.js";

const REFRESH_SECONDS = 2;

interface NotificationsCard {
  readonly element: HTMLElement;
  showOnly(stream: string | undefined): void;
}

/** The latest notifications with their delivery, kept up to date until `signal` aborts. */
export function notificationsCard(api: Api, signal: AbortSignal): NotificationsCard {
  const card = new TableCard(
    "Latest notifications",
    [
      { title: "Time", kind: "time" },
      ...["Stream", "Sink", "Event"].map((title) => ({ title, kind: "name" as const })),
      { title: "Delivery" },
    ],
    "There are none.",
  );
  let all: Notification[] | undefined;
  let only: string | undefined;

  function draw(): void {
    card.element.hidden = !all;
    card.show((all ?? []).filter(({ stream }) => only === undefined || stream === only).map(rowOf));
  }

  const read = async (): Promise<void> => {
    // The page's banner says when the gateway does not answer.
    all = await api.get<Notification[]>("api/v1/notifications", {}, signal).catch(() => all);
    draw();
  };
  draw();
  poll(read, () => REFRESH_SECONDS, signal);

  return {
    element: card.element,
    showOnly(stream) {
      only = stream;
      draw();
    },
  };
}

function rowOf({ time, stream, sink, host, service, state, events, delivery }: Notification): Child[] {
  return [
    formatMoment(time),
    el("a", { href: linkTo("streams", { stream }) }, stream),
    sink,
    subject(host, service, state, events > 1 ? `and ${formatCount(events - 1)} more` : undefined),
    deliveryOf(delivery),
  ];
}

function deliveryOf({ state, attempts, lastFailure }: Notification["delivery"]): HTMLElement {
  const tone = state === "sent" ? ".good" : state === "dropped" || lastFailure ? ".bad" : "";
  const tries = attempts === 1 ? "1 attempt" : `${formatCount(attempts)} attempts`;
  const story = lastFailure ? [el("p.muted", {}, `${tries}; last failure: ${lastFailure}`)] : [];
  return el("div.delivery", {}, el(`span.badge${tone}`, {}, state), ...story);
}
