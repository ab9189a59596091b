import type { StreamEvent } from "../model/event.js";
import { formatTags, putTag, type Tags } from "../model/tags.js";
import { cleanLevel, joinLevels } from "./clean.js";
import { fitName, type Namer, type Refusal } from "./namer.js";

/** With the longest name, this stays under Carbon's line of 16,384 bytes. */
const MAX_TAG_BYTES = 8192;
const TAGS_TOO_LONG: Refusal = { reason: "name_too_long", explanation: `its tags take over ${MAX_TAG_BYTES} bytes` };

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
