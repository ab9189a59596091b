// A notice in words, as Riemann's mailer puts it.
import type { StreamEvent } from "../../model/event.js";

const MAX_NAMED = 4;
/** Nobody reads further, and a mail server refuses what is too long. */
const MAX_DESCRIBED = 1000;

/** The distinct hosts, services and states, such as `web1 and web2 23 services critical`. */
export function subjectOf(events: readonly StreamEvent[]): string {
  const summarize = (field: "host" | "service" | "state"): string => {
    const values = [...new Set(events.map((event) => event[field]))].filter(Boolean);
    return values.length > MAX_NAMED ? `${values.length} ${field}s` : values.join(values.length === 2 ? " and " : ", ");
  };
  return joinGiven([summarize("host"), summarize("service"), summarize("state")], " ");
}

export function textOf(events: readonly StreamEvent[]): string {
  const [described, others] = [events.slice(-MAX_DESCRIBED), events.length - MAX_DESCRIBED];
  return joinGiven([others > 0 && `${others} earlier events are left out.`, ...described.map(describe)], "\n\n");
}

function describe({
  time,
  host,
  service,
  state,
  metric,
  tags = [],
  attributes = {},
  description,
}: StreamEvent): string {
  const date = new Date(time * 1000);
  const lines = [
    `At ${Number.isNaN(date.getTime()) ? time : date.toISOString()}`,
    joinGiven([host, service, state, metric !== undefined && `(${metric})`], " "),
    tags.length > 0 && `Tags: [${tags.join(", ")}]`,
    Object.keys(attributes).length > 0 && `Attributes: ${JSON.stringify(attributes)}`,
    description,
  ];
  return joinGiven(lines, "\n");
}

function joinGiven(parts: (string | false | undefined)[], separator: string): string {
  return parts.filter(Boolean).join(separator);
}
