import { joinLevels } from "../../naming/clean.js";
import type { StatsdConfig } from "./config.js";
import { addTag, type Tags } from "./tags.js";

function keepAscii(text: string): string {
  return text.replace(/\s+|[^\w.;=-]/g, (found) => (found === "/" ? "-" : found.trim() === "" ? "_" : ""));
}

/**
 * Gives the name that Etsy's StatsD gives, and adds the tags that it sees: those after `;` and `|#`. The other styles of
 * tags are part of the name there, so `a,b=c` is `ab=c`.
 */
export function takeEtsyName(
  spelled: string,
  tagLists: readonly string[],
  tags: Tags,
  cleaning: Exclude<StatsdConfig["cleaning"], "unicode">,
): string {
  const [name = "", ...inline] = spelled.split(";");
  const listed = tagLists.flatMap((list) => list.split(",")).map((tag) => tag.replace(";", "_").replace(":", "="));
  for (const tag of [...inline, ...listed]) {
    const pair = cleaning === "etsy" ? keepAscii(tag.trimEnd()) : tag;
    addTag(pair, pair.indexOf("="), tags);
  }
  return joinLevels(...keepAscii(name).split("."));
}
