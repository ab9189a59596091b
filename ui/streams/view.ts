import type { StreamListing, TracedStep } from "../answers.js";
import { isUnanswered, messageOf } from "../api.js";
import { el, setChildren, setText } from "../dom.js";
import { Latest, poll } from "../poll.js";
import { linkTo } from "../shell/route.js";
import type { View, ViewContext } from "../shell/view.js";
import { notificationsCard } from "./notifications.js";
import { stepRow, stepsCard } from "./steps.js";
import { describeSuspension } from "./suspension.js";

const REFRESH_SECONDS = 2;

/** One stream at a time: how far its events get, and what it has sent. */
export function streamsView({ api, signal: viewSignal }: ViewContext): View {
  const list = el("nav.names", { "aria-label": "Streams" });
  const about = el("p.muted");
  const error = el("p.error", { role: "alert" });
  const steps = stepsCard();
  const notifications = notificationsCard(api, viewSignal);
  const polling = new Latest();

  function showList(streams: readonly StreamListing[], shown: string | undefined): void {
    // A link that stays keeps its focus.
    const old = new Map([...list.children].map((link) => [link.textContent, link]));
    const links = streams.map(({ name }) => {
      const link = old.get(name) ?? el("a", { href: linkTo("streams", { stream: name }) }, name);
      link.ariaCurrent = name === shown ? "true" : null;
      return link;
    });
    setChildren(list, links);
  }

  async function read(wanted: string | undefined, signal: AbortSignal): Promise<void> {
    const streams = await api.get<StreamListing[]>("api/v1/streams", {}, signal);
    const stream = streams.find(({ name }) => wanted === undefined || name === wanted);
    showList(streams, stream?.name);
    notifications.showOnly(stream?.name ?? wanted);
    setText(about, stream ? describe(stream) : describeMissing(wanted));
    const path = stream && `api/v1/streams/${encodeURIComponent(stream.name)}`;
    const trace = path === undefined ? undefined : await api.get<{ steps: TracedStep[] }>(path, {}, signal);
    steps.show(trace?.steps.map(stepRow) ?? []);
    steps.element.hidden = !trace;
    setText(error, stream ? describeSuspension(stream).join() : "");
  }

  return {
    element: el(
      "div.column.streams",
      {},
      el("div.heading", {}, el("h1", {}, "Streams"), el("p.muted", {}, "How far the events of each stream get")),
      el("section.card", {}, list, about, error),
      steps.element,
      notifications.element,
    ),
    showRoute(parameters) {
      const signal = AbortSignal.any([viewSignal, polling.start()]);
      const showFailure = (cause: unknown): void => {
        if (!signal.aborted) setText(error, isUnanswered(cause) ? "" : messageOf(cause));
      };
      steps.element.hidden = true;
      poll(
        () => read(parameters.get("stream") ?? undefined, signal).catch(showFailure),
        () => REFRESH_SECONDS,
        signal,
      );
    },
  };
}

function describe({ origin, default: isDefault }: StreamListing): string {
  const input =
    isDefault === false ? "only the events that are addressed to it" : "every event that is not addressed to another";
  const source = origin === "api" ? "was added over HTTP" : "comes from the config";
  return `This stream ${source}, and gets ${input}. Counts start over when it changes or the gateway starts.`;
}

function describeMissing(wanted: string | undefined): string {
  return wanted === undefined
    ? "There are no streams. Add them under streams in the config."
    : `There is no stream ${wanted}.`;
}
