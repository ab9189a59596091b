import { IdlePoint, type Point } from "./point.js";
import { nameEnd } from "./tags.js";

/** What streams work on, with the fields of Riemann's events. Actions copy an event to change it. */
export interface StreamEvent {
  readonly host?: string | undefined;
  readonly service?: string | undefined;
  readonly state?: string | undefined;
  readonly description?: string | undefined;
  readonly metric?: number | undefined;
  /** Seconds since the epoch, with their fraction. */
  readonly time: number;
  /** For how many seconds the event holds. */
  readonly ttl?: number | undefined;
  readonly tags?: readonly string[] | undefined;
  readonly attributes?: Readonly<Record<string, string>> | undefined;
}

export type FieldValue = string | number | readonly string[] | undefined;

/** A standard field, or else the attribute of that name. */
export function fieldOf(event: StreamEvent, name: string): FieldValue {
  switch (name) {
    case "host":
      return event.host;
    case "service":
      return event.service;
    case "state":
      return event.state;
    case "description":
      return event.description;
    case "metric":
      return event.metric;
    case "time":
      return event.time;
    case "ttl":
      return event.ttl;
    case "tags":
      return event.tags;
    default: {
      const { attributes } = event;
      return attributes && Object.hasOwn(attributes, name) ? attributes[name] : undefined;
    }
  }
}

/** A StatsD point: the path is the service, and the tags are attributes. A `host` tag is the host as well. */
export function eventOfPoint(point: Point): StreamEvent {
  const { path, value: metric, time } = point;
  const tags = point instanceof IdlePoint ? ["idle"] : undefined;
  const end = nameEnd(path);
  if (end === path.length) return { host: undefined, service: path, metric, time, tags, attributes: undefined };
  const pairs = path.slice(end + 1).split(";");
  const attributes = Object.fromEntries(
    pairs.map((pair) => [pair.slice(0, pair.indexOf("=")), pair.slice(pair.indexOf("=") + 1)]),
  );
  return { host: attributes.host, service: path.slice(0, end), metric, time, tags, attributes };
}
