import { cleanLevel, joinLevels } from "./naming/clean.js";
import { fitName, type Namer, type Refusal } from "./naming/namer.js";
import { nameEnd } from "./naming/tagged.js";
import { IdlePoint, type Point } from "./point.js";
import { formatTags, putTag, type Tags } from "./sources/statsd/tags.js";

/** With the longest name, this stays under Carbon's line of 16,384 bytes. */
const MAX_TAG_BYTES = 8192;
const TAGS_TOO_LONG: Refusal = { reason: "name_too_long", explanation: `its tags take over ${MAX_TAG_BYTES} bytes` };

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

/** Where a source hands its events. It makes none while they are not wanted. */
export interface EventTaker {
  readonly wantsEvents: boolean;
  inject(event: StreamEvent): void;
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

/**
 * Riemann's name for an event: its host reversed, then its service with spaces as dots. With no host, or one that came
 * as a tag, the service is the path and the attributes are tags, so that a StatsD event keeps its path.
 */
export function graphitePath({ host, service = "", attributes = {} }: StreamEvent, namer: Namer): string | Refusal {
  const levels = service.split(/[\s.]+/);
  if (host && attributes.host === undefined) return namer.hostPath(host, levels);

  const { prefix, postfix, replaceChar, rules } = namer.config;
  const clean = joinLevels(...levels.map((level) => cleanLevel(level, replaceChar)));
  const name = rules.length > 0 ? namer.accept(clean) : fitName(clean);
  if (typeof name !== "string") return name;
  const tags: Tags = new Map();
  for (const [key, value] of Object.entries({ ...attributes, host: host ?? "" })) putTag(key, value, tags);
  const suffix = formatTags(tags);
  if (Buffer.byteLength(suffix) > MAX_TAG_BYTES) return TAGS_TOO_LONG;
  // The path of a point has these already.
  const before = prefix && !name.startsWith(`${prefix}.`) ? prefix : null;
  const after = postfix && !name.endsWith(`.${postfix}`) ? postfix : null;
  return joinLevels(before, name, after) + suffix;
}
