import { copyShort } from "../base/bytes/copy.js";
import { MISSING } from "../base/bytes/key-table.js";
import { quote } from "../base/quote.js";
import { PathMemo } from "../model/path-memo.js";
import { PointBatch } from "../model/point-batch.js";
import type { RawLine } from "../model/point.js";
import { nameEnd } from "../model/tags.js";
import { fitName, type Refusal } from "../naming/namer.js";
import { compilePattern } from "../naming/pattern.js";
import { compileRules } from "../naming/rules.js";
import { Renames } from "./renames.js";
import { fnv1a } from "./ring.js";
import type { TransformConfig } from "./settings.js";
import type { SinkContext } from "./sink.js";

const FILTERED: Refusal = { reason: "filtered", explanation: "its rules or its sample leave it out", intended: true };
const NOT_FINITE: Refusal = { reason: "not_finite", explanation: "scaling makes its value too large" };

/** A verdict on a path is one of these in its lowest two bits, and above them the number that each names. */
const KEPT = 0; // The index of its factor.
const REFUSED = 1; // The index of its refusal.
const RENAMED = 2; // Its place among the renames.
const verdictOf = (kind: number, number: number): number => (number << 2) | kind;
const kindOf = (verdict: number): number => verdict & 3;
const numberOf = (verdict: number): number => verdict >> 2;
const UNCHANGED = verdictOf(KEPT, 0);
const LEFT_OUT = verdictOf(REFUSED, 0);

export const changesNothing = ({ rules, scale, sample }: TransformConfig): boolean =>
  rules.length === 0 && scale.length === 0 && sample === 1;

/** One sink's filter, renaming, scaling and sampling, which are decided once for each path. */
export class Transform {
  private readonly applyRules;
  private readonly scales;
  /** The first is for a name that no scale matches. */
  private readonly factors: number[];
  private readonly refusals = [FILTERED];
  private readonly verdicts = new PathMemo();
  private renames = new Renames();
  private readonly kept = new PointBatch();
  private readonly standIn = new PointBatch();

  constructor(
    private readonly config: TransformConfig,
    private readonly context: SinkContext,
  ) {
    this.applyRules = compileRules(config.rules);
    this.scales = config.scale.map(({ match }) => compilePattern(match));
    this.factors = [1, ...config.scale.map(({ by }) => by)];
  }

  points(points: PointBatch): PointBatch {
    if (this.verdicts.renewIfDue()) this.renames = new Renames();
    const kept = this.kept.clear();
    let filtered = 0;
    let lastFiltered = 0;
    for (let index = 0; index < points.length; index++) {
      let verdict = this.verdicts.get(points, index);
      if (verdict === MISSING) verdict = this.decide(points, index);
      if (verdict === UNCHANGED) kept.addFrom(points, index);
      else if (verdict === LEFT_OUT) {
        filtered++;
        lastFiltered = index;
      } else if (kindOf(verdict) === REFUSED) this.drop(this.refusals[numberOf(verdict)]!, points.pathAt(index));
      else this.addChanged(verdict, points, index);
    }
    if (filtered > 0) this.drop(FILTERED, points.pathAt(lastFiltered), filtered);
    return kept;
  }

  /** A line that names no series is left out. Any other fares as a point of its series with the value 1 would. */
  line(line: RawLine): RawLine | undefined {
    const { series } = line;
    if (!series) {
      this.drop(FILTERED, line.text);
      return undefined;
    }
    this.standIn.clear().add(series, 1, 0);
    const kept = this.points(this.standIn);
    if (kept.length === 0) return undefined;
    const [renamed, factor] = [kept.pathAt(0), kept.values[0]!];
    if (renamed === series && factor === 1) return line;
    const name = renamed === series ? undefined : renamed.slice(0, nameEnd(renamed));
    return { ...line, series: renamed, text: line.rewrite(name, factor) };
  }

  private decide(points: PointBatch, index: number): number {
    const { refusals, renames, verdicts } = this;
    const path = points.pathAt(index);
    const name = this.nameFor(path);
    let verdict: number;
    if (typeof name !== "string") {
      if (!refusals.includes(name)) refusals.push(name);
      verdict = verdictOf(REFUSED, refusals.indexOf(name));
    } else if (name === path.slice(0, nameEnd(path))) {
      verdict = verdictOf(KEPT, this.factorIndexOf(name));
    } else {
      const { place, bytes } = renames.draft(name + path.slice(nameEnd(path)), this.factors[this.factorIndexOf(name)]!);
      verdict = verdictOf(RENAMED, place);
      if (verdicts.add(points, index, verdict, bytes)) renames.keep(bytes);
      return verdict;
    }
    verdicts.add(points, index, verdict);
    return verdict;
  }

  private addChanged(verdict: number, points: PointBatch, index: number): void {
    const { kept, renames } = this;
    const isRenamed = kindOf(verdict) === RENAMED;
    const number = numberOf(verdict);
    const value = points.values[index]! * (isRenamed ? renames.factorAt(number) : this.factors[number]!);
    const time = points.times[index]!;
    if (!Number.isFinite(value)) this.drop(NOT_FINITE, points.pathAt(index));
    else if (isRenamed) renames.addPoint(number, value, time, kept);
    else {
      const start = points.starts[index]!;
      const end = points.pathEnds[index]!;
      const at = kept.beginLine(end - start);
      kept.finishLine(copyShort(points.block.view, start, end, kept.block.view, at), value, time, false);
    }
  }

  private nameFor(path: string): string | Refusal {
    const renamed = this.isSampled(path) ? this.applyRules(path.slice(0, nameEnd(path))) : undefined;
    return renamed === undefined ? FILTERED : path.startsWith(renamed) && renamed ? renamed : fitName(renamed);
  }

  /** By the path, so that a series is kept whole, and on every gateway alike. FNV alone leaves look-alikes close. */
  private isSampled(path: string): boolean {
    if (this.config.sample === 1) return true;
    const hash = fnv1a(path);
    return Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) >>> 0 < this.config.sample * 2 ** 32;
  }

  private factorIndexOf(name: string): number {
    return 1 + this.scales.findIndex((pattern) => pattern.test(name));
  }

  private drop({ reason, explanation, intended = false }: Refusal, path: string, count = 1): void {
    const { name, stage, telemetry } = this.context;
    const others = count > 1 ? ` and ${count - 1} more` : "";
    telemetry.drop(
      { stage, reason, intended },
      () => `Sink ${name} dropped ${quote(path)}${others}: ${explanation}`,
      count,
    );
  }
}
