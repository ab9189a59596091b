import type { Tags } from "../../model/tags.js";
import { joinLevels } from "../../naming/clean.js";
import type { StatsdConfig } from "./config.js";
import { addTag } from "./tags.js";

function keepAscii(text: string): string {
  return text.replace(/\s+|[^\w.;=-]/g, (found) => (found === "/" ? "-" : found.trim() === "" ? "_" : ""));
}

/** Bucky works on bytes, so only ASCII's white space becomes `_`. */
function buckyName(spelled: string): string {
  return spelled.replace(/[ \t\v\f]+/g, "_").replace(/[^\w./-]/g, "");
}

/**
 * Gives the name that Etsy's StatsD gives, and adds the tags that it sees: those after `;` and `|#`. The other styles of
 * tags are part of the name there, so `a,b=c` is `ab=c`. Bucky sees none in a name, and makes `abc` of that.
 */
export function takeEtsyName(
  spelled: string,
  tagLists: readonly string[],
  tags: Tags,
  cleaning: Exclude<StatsdConfig["cleaning"], "unicode">,
): string {
  const [name = "", ...inline] = cleaning === "bucky" ? [buckyName(spelled)] : spelled.split(";");
  const listed = tagLists.flatMap((list) => list.split(",")).map((tag) => tag.replace(";", "_").replace(":", "="));
  for (const tag of [...inline, ...listed]) {
    const pair = cleaning === "etsy" ? keepAscii(tag.trimEnd()) : tag;
    addTag(pair, pair.indexOf("="), tags);
  }
  return joinLevels(...keepAscii(name).split("."));
}
