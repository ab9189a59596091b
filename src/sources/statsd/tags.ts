import { putTag, type Tags } from "../../model/tags.js";

/** Takes the text after `|#`. */
export function takeDogStatsdTags(list: string, tags: Tags): void {
  for (const pair of list.split(",")) addTag(pair, pair.indexOf(pair.includes(":") ? ":" : "="), tags);
}

/** A bare tag gets the value `true`, and a value without a key, as in `:admin`, the key `_`. */
export function addTag(pair: string, separatorAt: number, tags: Tags): void {
  if (separatorAt < 0) putTag(pair, "true", tags);
  else putTag(pair.slice(0, separatorAt).trim() || "_", pair.slice(separatorAt + 1), tags);
}

/** The text after `|#`, less the empty fields that may follow it. A tag that has pipes within, as `in|80||`, keeps all. */
export function trimTagList(list: string): string {
  const text = list.replaceAll("\0", "");
  const pipe = text.indexOf("|", text.lastIndexOf(",") + 1);
  return pipe >= 0 && /^[|\s]*$/.test(text.slice(pipe)) ? text.slice(0, pipe) : text;
}
