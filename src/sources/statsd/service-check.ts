import type { StreamEvent } from "../../event.js";
import { takeDogStatsdTags, type Tags } from "./tags.js";

const STATES = ["ok", "warning", "critical", "unknown"];

/** DogStatsD's `_sc|NAME|STATUS|d:TIME|h:HOST|#TAGS|m:MESSAGE`. `now` is the time of one that gives none. */
export function readServiceCheck(line: string, now: number): StreamEvent | undefined {
  const [, service, status, rest = ""] = /^_sc\|([^|]+)\|([0-3])(\|.*?)?\r?$/s.exec(line) ?? [];
  if (service === undefined) return undefined;
  // The message comes last, and may hold a bar.
  const [before = "", ...texts] = rest.split("|m:");
  const message = texts.length > 0 ? texts.join("|m:") : undefined;
  const fields = before.split("|");
  const field = (mark: string): string | undefined => fields.find((one) => one.startsWith(mark))?.slice(mark.length);
  const tags: Tags = new Map();
  takeDogStatsdTags(field("#") ?? "", tags);
  const time = field("d:") ?? "";
  return {
    host: field("h:") || tags.get("host"),
    service,
    state: STATES[Number(status)],
    description: message?.replaceAll("\\n", "\n").replaceAll("m\\:", "m:"),
    time: /^\d{1,10}$/.test(time) ? Number(time) : now,
    attributes: tags.size > 0 ? Object.fromEntries(tags) : undefined,
  };
}
