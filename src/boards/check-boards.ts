// Only `statsgate check` loads this. A gateway hands boards to the page unread, so that a wrong one costs only its panel.
import { messageOf, OperatorError } from "../base/errors.js";
import type { Path } from "../base/settings/mapping.js";
import { formatPath } from "../base/settings/mistakes.js";
import { placesOf } from "../base/settings/places.js";
import { checkExpression } from "../query/evaluate.js";
import { parseTime } from "../query/time.js";
import { compileQuery } from "../rules/condition/compile.js";
import type { DashboardsConfig } from "./config.js";

/** The page asks `/api/v1/series`, which is Statsify's. */
const asExpression = (text: string): void => checkExpression(text, "statsify");

function asStart(text: string): void {
  const now = Math.floor(Date.now() / 1000);
  if (parseTime(text, now) >= now) throw new OperatorError("expected a time in the past, such as -6h");
}

/** Throws with every wrong time, expression and condition, each with its place. */
export function checkBoards(config: { readonly dashboards: DashboardsConfig }): void {
  const mistakes: string[] = [];
  function check(text: unknown, path: Path, read: (text: string) => unknown): void {
    if (Array.isArray(text)) text.forEach((item, index) => check(item, [...path, index], read));
    try {
      if (typeof text === "string") read(text);
    } catch (error) {
      const isCut = typeof path.at(-1) === "number" && String(text).split("(").length > String(text).split(")").length;
      const hint = isCut ? " (in [ ], YAML ends text at a comma unless it is in quotes)" : "";
      mistakes.push([placesOf(config)(path), formatPath(path), messageOf(error) + hint].filter(Boolean).join(": "));
    }
  }

  for (const [name, board] of Object.entries(config.dashboards)) {
    check(board?.from, ["dashboards", name, "from"], asStart);
    board?.panels.forEach(({ chart, figure, grid }, index) => {
      const panel = ["dashboards", name, "panels", index];
      check(chart, [...panel, "chart"], asExpression);
      check(figure, [...panel, "figure"], asExpression);
      check(grid, [...panel, "grid"], compileQuery);
    });
  }
  if (mistakes.length > 0) throw new OperatorError(mistakes.join("\n"));
}
