import { joinLevels, stripRepeatedLevels } from "../naming/clean.js";
import type { NamesConfig } from "../naming/config.js";
import { Column } from "./column.js";
import type { AggregateConfig } from "./config.js";
import { FLUSH_STATS, type FlushFigures } from "./flush-stats.js";

/** Etsy's two layouts, inside the gateway's prefix and postfix. */
export class Namespace {
  readonly counterRate: Column;
  readonly counterCount: Column | undefined;
  readonly gauge: Column;
  readonly set: Column;
  readonly timerHead: string;
  readonly numStats: string;
  /** The figures about flushes by their paths, where those are written. */
  readonly flushStats: ReadonlyMap<string, keyof FlushFigures> | undefined;
  /** The postfix with its dot, or nothing. */
  readonly ending: string;
  readonly stripsRepeats: boolean;
  private readonly style: NamesConfig["style"];
  private readonly timerColumns = new Map<string, Column>();

  constructor({ namespace, flushStats }: AggregateConfig, { prefix, postfix, stripDuplicates, style }: NamesConfig) {
    this.style = style;
    this.stripsRepeats = stripDuplicates === "all";
    const levels = (...parts: (string | null)[]): string =>
      this.stripsRepeats ? stripRepeatedLevels(joinLevels(...parts), style) : joinLevels(...parts);
    const head = (...parts: string[]): string => levels(prefix, ...parts).replace(/.$/, "$&.");
    const ending = (this.ending = levels(postfix).replace(/^./, ".$&"));
    const { legacy, globalPrefix, prefixStats } = namespace;
    const under = (legacyLevel: string, level: string): string =>
      legacy ? head("stats", legacyLevel) : head(globalPrefix, level);

    const counters = under("", namespace.prefixCounter);
    this.counterRate = new Column(counters, legacy ? ending : `.rate${ending}`);
    const count = legacy ? new Column(head("stats_counts"), ending) : new Column(counters, `.count${ending}`);
    this.counterCount = namespace.flushCounts ? count : undefined;
    this.gauge = new Column(under("gauges", namespace.prefixGauge), ending);
    this.set = new Column(under("sets", namespace.prefixSet), `.count${ending}`);
    this.timerHead = under("timers", namespace.prefixTimer);
    this.numStats = levels(prefix, legacy ? "" : globalPrefix, prefixStats, "numStats", postfix);
    const ownPath = (name: string): string =>
      levels(prefix, legacy ? "stats" : globalPrefix, prefixStats, name, postfix);
    this.flushStats = flushStats ? new Map(FLUSH_STATS.map((name) => [ownPath(name), name])) : undefined;
  }

  timer(statistic: string): Column {
    let column = this.timerColumns.get(statistic);
    if (!column) this.timerColumns.set(statistic, (column = new Column(this.timerHead, `.${statistic}${this.ending}`)));
    return column;
  }

  /** A path without its tags. */
  stem({ head, tail }: Column, name: string): string {
    return this.stripsRepeats ? stripRepeatedLevels(head + name + tail, this.style) : head + name + tail;
  }
}
