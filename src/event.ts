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
