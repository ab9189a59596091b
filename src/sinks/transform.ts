import { quote } from "../base/quote.js";
import { PointBatch } from "../model/point-batch.js";
import type { RawLine } from "../model/point.js";
import { nameEnd } from "../model/tags.js";
import { fitName, type Refusal } from "../naming/namer.js";
import { compilePattern } from "../naming/pattern.js";
import { compileRules } from "../naming/rules.js";
import { fnv1a } from "./ring.js";
import type { TransformConfig } from "./settings.js";
import type { SinkContext } from "./sink.js";

const FILTERED: Refusal = { reason: "filtered", explanation: "its rules or its sample leave it out", intended: true };
const NOT_FINITE: Refusal = { reason: "not_finite", explanation: "scaling makes its value too large" };

/** One sink's filter, renaming, scaling and sampling. Nothing is cached: that would take memory per series and sink. */
export class Transform {
  private readonly applyRules;
  private readonly scales;
  private readonly kept = new PointBatch();
  private readonly isIdentity: boolean;

  constructor(
    private readonly config: TransformConfig,
    private readonly context: SinkContext,
  ) {
    this.applyRules = compileRules(config.rules);
    this.scales = config.scale.map(({ match, by }) => ({ pattern: compilePattern(match), by }));
    this.isIdentity = config.rules.length === 0 && config.scale.length === 0 && config.sample === 1;
  }

  points(points: PointBatch): PointBatch {
    if (this.isIdentity) return points;
    const kept = this.kept.clear();
    for (const { path, value, time } of points) {
      const name = this.nameFor(path);
      if (name === undefined) continue;
      const scaled = value * this.factorFor(name);
      if (Number.isFinite(scaled)) kept.add(name + path.slice(nameEnd(path)), scaled, time);
      else this.drop(NOT_FINITE, path);
    }
    return kept;
  }

  /** A line that names no series passes only where there is nothing to apply. */
  line(line: RawLine): RawLine | undefined {
    if (this.isIdentity) return line;
    const { series } = line;
    if (series === undefined) this.drop(FILTERED, line.text);
    const name = series && this.nameFor(series);
    if (!series || !name) return undefined;
    const renamed = name + series.slice(nameEnd(series));
    const factor = this.factorFor(name);
    if (renamed === series && factor === 1) return line;
    return { ...line, series: renamed, text: line.rewrite(renamed === series ? undefined : name, factor) };
  }

  private nameFor(path: string): string | undefined {
    const renamed = this.isSampled(path) ? this.applyRules(path.slice(0, nameEnd(path))) : undefined;
    const name = renamed === undefined ? FILTERED : path.startsWith(renamed) && renamed ? renamed : fitName(renamed);
    if (typeof name === "string") return name;
    this.drop(name, path);
    return undefined;
  }

  /** By the path, so that a series is kept whole, and on every gateway alike. FNV alone leaves look-alikes close. */
  private isSampled(path: string): boolean {
    if (this.config.sample === 1) return true;
    const hash = fnv1a(path);
    return Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) >>> 0 < this.config.sample * 2 ** 32;
  }

  private factorFor(name: string): number {
    return this.scales.find(({ pattern }) => pattern.test(name))?.by ?? 1;
  }

  private drop({ reason, explanation, intended = false }: Refusal, path: string): void {
    const { name, stage, telemetry } = this.context;
    telemetry.drop({ stage, reason, intended }, () => `Sink ${name} dropped ${quote(path)}: ${explanation}`);
  }
}
