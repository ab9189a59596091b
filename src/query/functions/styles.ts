// What tells Graphite how to draw a picture. There are none here, so only the names, tags and values remain.
import { QueryError } from "../errors.js";
import type { Budget } from "../limits.js";
import { shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue } from "../reducers.js";
import { derive, renamed, type Series } from "../series.js";
import { tagsOf } from "../tags.js";
import { define, defineEach, type Definition, type Family } from "./define.js";

function ignoring(what: string, parameter: takes.Parameter<unknown>): Definition {
  return define(`Passes the series on; the ${what} is not used.`, [takes.series(), parameter], ([list]) => list);
}

function marked(series: Series, name: string, tags: Record<string, number>): Series {
  return derive(series, name, tags, { expression: series.expression });
}

function marking(name: string): Definition {
  return defineEach("Marks the name and tags of each series.", [], (series) =>
    marked(series, `${name}(${series.name})`, { [name]: 1 }),
  );
}

/** Series on top of each other. It holds one running total, so reading the layers in order reads each once. */
class Stack {
  private readonly layers: Series[] = [];
  private totals = new Float64Array(0);
  private added = 0;

  /** Gives what reads the top edge of the new layer. */
  push(series: Series): () => Float64Array {
    const height = this.layers.push(series);
    return () => {
      if (this.added >= height) this.clear();
      while (this.added < height - 1) this.addNext();
      const edge = this.addNext();
      if (height === this.layers.length) this.clear();
      return edge;
    };
  }

  private addNext(): Float64Array {
    const values = this.layers[this.added]!.read();
    if (values.length > this.totals.length) {
      const longer = new Float64Array(values.length);
      longer.set(this.totals);
      this.totals = longer;
    }
    for (let index = 0; index < values.length; index++) {
      if (hasValue(values[index]!)) values[index] = this.totals[index]! += values[index]!;
    }
    this.added++;
    return values;
  }

  private clear(): void {
    this.totals = new Float64Array(0);
    this.added = 0;
  }
}

/** A stack grows through all the targets of a request, for which its budget stands. */
const stacksByRequest = new WeakMap<Budget, Map<string, Stack>>();

function stackOf(name: string, { budget, from, until }: takes.Scope): Stack {
  const stacks = stacksByRequest.get(budget) ?? new Map<string, Stack>();
  const key = `${from} ${until} ${name}`;
  const stack = stacks.get(key) ?? new Stack();
  stacksByRequest.set(budget, stacks.set(key, stack));
  return stack;
}

const UNNAMED_STACK = "__DEFAULT__";

export const styles: Family = {
  alpha: ignoring("opacity", takes.number("alpha")),
  color: ignoring("color", takes.text("theColor")),
  lineWidth: ignoring("width", takes.number("width")),
  secondYAxis: marking("secondYAxis"),
  drawAsInfinite: marking("drawAsInfinite"),
  dashed: defineEach(
    "Marks the name and tags of each series.",
    [takes.optional(takes.number("dashLength"), 5)],
    (series, length) => marked(series, `dashed(${series.name}, ${shortNumber(length)})`, { dashed: length }),
  ),
  areaBetween: define("Gives two series the name and tags of the second.", [takes.series()], ([list]) => {
    if (list.length === 0) return [];
    if (list.length !== 2) throw new QueryError(`seriesList must be two series, not ${list.length}`);
    const { name, tags } = marked(list[1]!, `areaBetween(${list[1]!.expression})`, { areaBetween: 1 });
    return list.map((series) => ({ ...renamed(series, name), tags }));
  }),
  stacked: define(
    "Adds to each series those before it in the request's stack of that name.",
    [takes.series(), takes.optional(takes.text("stackName"))],
    ([list, stackName = UNNAMED_STACK], scope) => {
      const stack = stackOf(stackName, scope);
      return list.map((series) => {
        const read = stack.push(series);
        if (stackName !== UNNAMED_STACK) return derive(series, series.name, {}, { read });
        return derive(series, `stacked(${series.name})`, { stacked: stackName }, { read });
      });
    },
  ),
  verticalLine: define(
    "A 1 at a time, if that is within the range. The color is not used.",
    [takes.time("ts"), takes.optional(takes.text("label")), takes.optional(takes.text("color"))],
    ([time, name = `verticalLine(${time})`], { from, until }) => {
      if (time < from || time > until) return [];
      const read = (): Float64Array => Float64Array.of(1, 1);
      return [{ name, expression: name, tags: tagsOf(name), start: time, end: time, step: 1, length: 2, read }];
    },
  ),
};
