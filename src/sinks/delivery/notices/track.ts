import type { Delivery, Notice, SinkContext } from "../../sink.js";

const MAX_NOTIFICATIONS = 100;
/** Of each text. With it, the list stays within some hundred kilobytes. */
const MAX_CHARACTERS = 200;

/** Puts a notice among the latest notifications. */
export function track({ name, notifications }: SinkContext, notice: Notice, time = Date.now() / 1000): Delivery {
  const delivery: Delivery = { state: "waiting", attempts: 0, lastFailure: null };
  const { id, stream, events } = notice;
  const { host, service, state } = events.at(-1)!;
  const summary = { host: shorten(host), service: shorten(service), state: shorten(state), events: events.length };
  notifications?.unshift({ id, time, stream: shorten(stream)!, sink: name, ...summary, delivery });
  notifications?.splice(MAX_NOTIFICATIONS);
  return delivery;
}

/** A copy, since a slice would keep the whole text in memory. */
function shorten(text: string | undefined): string | null {
  if (text === undefined) return null;
  return Buffer.from(text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS - 1)}…` : text).toString();
}
