import type { IndexedEvent, TracedStep } from "../answers.js";
import { el, type Child } from "../dom.js";
import { formatCount, formatMoment } from "../format.js";
import { TableCard } from "../table-card.js";
import { subject } from "./subject.js";

const MAX_INDENTS = 6;

export function stepsCard(): TableCard {
  return new TableCard(
    "Steps",
    [
      { title: "Step", kind: "name" },
      { title: "Came", kind: "number" },
      { title: "Passed", kind: "number" },
      { title: "Last passed", kind: "name" },
    ],
    "No step is running.",
  );
}

export function stepRow(step: TracedStep): Child[] {
  const { received, passed, last } = step;
  // This is where to look when an alert did not fire.
  const isDeadEnd = received > 0 && passed === 0;
  return [
    stepOf(step),
    formatCount(received),
    isDeadEnd ? el("span.badge.bad", {}, "none") : formatCount(passed),
    last ? eventOf(last) : "–",
  ];
}

function stepOf({ number, action, params, when }: TracedStep): HTMLElement {
  const condition = when === undefined ? [] : [el("p.muted", {}, "case ", el("bdi", {}, when))];
  const line = [el("span.muted", {}, number), " ", el("strong", {}, action), " ", el("bdi", {}, params)];
  const element = el("div.step", {}, ...condition, el("p", {}, ...line));
  // Each chain within a step adds two parts to the number.
  element.style.setProperty("--depth", String(Math.min((number.split(".").length - 1) / 2, MAX_INDENTS)));
  element.classList.toggle("inner", number.includes("."));
  return element;
}

function eventOf({ time, host, service, state, metric, description }: IndexedEvent): HTMLElement {
  const fields = subject(host, service, state, metric?.toString(), description);
  return el("span", {}, el("span.muted", {}, formatMoment(time)), " ", fields);
}
