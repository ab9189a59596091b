// These paths are in dashboards already, so they are not cleaned as other names are. Each becomes the path under which
// Carbon would have stored it.
import { formatTags } from "../../model/tags.js";
import { isClean, joinLevels, stripRepeatedLevels } from "../../naming/clean.js";
import type { Namer, Refusal } from "../../naming/namer.js";

const NOT_UTF8: Refusal = { reason: "bad_encoding", explanation: "its path is not UTF-8" };
const BAD_TAG: Refusal = {
  reason: "bad_tag",
  explanation: "expected ;KEY=VALUE, with none of !^ in the key and no ~ before the value",
};

/** Carbon would split a line at some of these, and the rest could steer a terminal. */
const UNSAFE = /[\s\p{Cc}]/gu;
const TAG = /^([^;!^=]+)=([^;~][^;]*)$/;
const LABEL = /([^=]+)="((?:\\["\\]|[^"\\])+)"(?:,|$)/gy;

export function carbonPath(spelling: string, namer: Namer): string | Refusal {
  // Most spellings have nothing to mend and no tags, and sparing them the rest makes a new series much cheaper.
  if (isClean(spelling)) return withLevels(spelling, namer);
  if (spelling.includes("\uFFFD")) return NOT_UTF8;
  // A file that is piped to the port may begin with a byte-order mark.
  const safe = spelling.replace(/^\uFEFF/, "").replace(UNSAFE, "_");
  const [given, ...pairs] = isOpenMetrics(safe) ? splitOpenMetrics(safe) : safe.split(";");
  const tags = tagsOf(pairs);
  if (given === undefined || tags === undefined) return BAD_TAG;

  // Without tags a path names a file, so a slash makes a level as a dot does, and an empty level is none.
  // Carbon keeps the name as a tag's value, so it takes `~` off its start.
  const name = withLevels(
    tags === "" ? joinLevels(...given.replace(/^[~./]+/, "").split(/[./]/)) : given.replace(/^~+/, ""),
    namer,
  );
  if (typeof name !== "string") return name;
  return isOpenMetrics(name + tags) ? BAD_TAG : name + tags;
}

/** Takes a name through the rules, and adds the prefix and the postfix. */
function withLevels(given: string, namer: Namer): string | Refusal {
  const name = namer.acceptInPassing(given);
  if (typeof name !== "string") return name;
  const { prefix, postfix, stripDuplicates } = namer.config;
  const whole = prefix || postfix ? joinLevels(prefix, name, postfix) : name;
  return stripDuplicates === "all" ? stripRepeatedLevels(whole) : whole;
}

/** Carbon's own test for `name{key="value"}`. */
function isOpenMetrics(path: string): boolean {
  return path.endsWith('"}') && path.includes("{");
}

/** The name, then `key=value` for each label. Empty if it is malformed. */
function splitOpenMetrics(path: string): string[] {
  const brace = path.indexOf("{");
  const [name, list] = [path.slice(0, brace), path.slice(brace + 1, -1)];
  const labels = [...list.matchAll(LABEL)];
  if (name.includes(";") || labels.map(([text]) => text).join("") !== list) return [];
  return [name, ...labels.map(([, key, value]) => `${key!}=${value!.replace(/\\(.)/g, "$1")}`)];
}

/** As in Carbon, the last of a key wins, and the key `name` gives way to the name. */
function tagsOf(pairs: readonly string[]): string | undefined {
  const tags = new Map<string, string>();
  for (const pair of pairs) {
    const [, key, value] = TAG.exec(pair) ?? [];
    if (key === undefined) return undefined;
    if (key !== "name") tags.set(key, value!);
  }
  return formatTags(tags);
}
