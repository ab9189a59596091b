import type { StreamEvent } from "../../model/event.js";
import type { Tags } from "../../model/tags.js";
import { ORIGIN_MARKS, readEventFields, timeOf } from "./event-fields.js";
import { takeDogStatsdTags, trimTagList } from "./tags.js";

const STATES = ["ok", "warning", "critical", "unknown"];
const MARKS = ["d:", "h:", "#", "m:", ...ORIGIN_MARKS];

/** DogStatsD's `_sc|NAME|STATUS|d:TIME|h:HOST|#TAGS|m:MESSAGE`. `now` is the time of one that gives none. */
export function readServiceCheck(line: string, now: number): StreamEvent | undefined {
  const [, service, status, rest = ""] = /^_sc\|([^|]+)\|([0-3])(\|.*?)?\r?$/s.exec(line) ?? [];
  if (service === undefined) return undefined;
  const fields = readEventFields(rest, MARKS);
  const tags: Tags = new Map();
  takeDogStatsdTags(trimTagList(fields.get("#") ?? ""), tags);
  return {
    host: fields.get("h:") || tags.get("host"),
    service,
    state: STATES[Number(status)],
    description: fields.get("m:")?.replaceAll("\\n", "\n").replaceAll("m\\:", "m:"),
    time: timeOf(fields) ?? now,
    attributes: tags.size > 0 ? Object.fromEntries(tags) : undefined,
  };
}
