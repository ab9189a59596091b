import { nodeKey, pathOf } from "../nodes.js";
import * as takes from "../parameters.js";
import { replacer } from "../regex.js";
import { renamed } from "../series.js";
import { define, defineEach, type Family } from "./define.js";

const aliasByNode = define(
  "Names each series by these levels or tags.",
  [takes.series(), takes.many(takes.nodeOrTag("nodes"))],
  ([list, nodes], { budget }) => list.map((series) => renamed(series, nodeKey(series, nodes, budget))),
);

export const aliases: Family = {
  alias: defineEach("Gives a new name.", [takes.text("newName")], renamed),
  aliasByNode,
  aliasByTags: aliasByNode,
  aliasByMetric: defineEach("Names each series by its last level.", [], (series) =>
    renamed(series, pathOf(series).split(".").at(-1)!),
  ),
  aliasSub: define(
    "Replaces what a regular expression matches in each name.",
    [takes.series(), takes.pattern("search"), takes.text("replace")],
    ([list, pattern, replacement], { budget }) => {
      const rename = replacer(pattern, replacement);
      return list.map((series) => renamed(series, budget.spendOnName(rename(series.name))));
    },
  ),
  substr: defineEach(
    "Names each series by its levels from start to before stop.",
    [takes.optional(takes.node("start"), 0), takes.optional(takes.node("stop"), 0)],
    (series, start, stop) => {
      const levels = pathOf(series)
        .split(".")
        .slice(start, stop === 0 ? undefined : stop);
      return renamed(series, levels.join("."));
    },
  ),
};
