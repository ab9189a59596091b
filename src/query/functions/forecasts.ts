// What a series' past predicts.
import { QueryError } from "../errors.js";
import * as takes from "../parameters.js";
import { hasValue } from "../reducers.js";
import { changed, derive, groupBy, tabulate, type Series } from "../series.js";
import { define, type Family } from "./define.js";

type List = readonly Series[];

// How fast Holt-Winters forgets. Graphite fixes these weights.
const LEVEL_WEIGHT = 0.1;
const TREND_WEIGHT = 0.0035;
const SEASON_WEIGHT = 0.1;

const blend = (weight: number, fresh: number, old: number): number => weight * fresh + (1 - weight) * old;

/** For each point, what those before it predict, and how far off the predictions at that point of a season are. */
function holtWinters(values: Float64Array, season: number): { expected: Float64Array; deviations: Float64Array } {
  const expected = new Float64Array(values.length);
  const deviations = new Float64Array(values.length);
  const seasonals = new Float64Array(values.length);
  const seasonAgo = (history: Float64Array, index: number): number => (index < season ? 0 : history[index - season]!);
  let level = NaN;
  let trend = 0;
  let next = values[0] ?? NaN;
  for (let index = 0; index < values.length; index++) {
    const value = values[index]!;
    expected[index] = next;
    if (!hasValue(value)) {
      level = next = NaN;
      trend = 0;
      continue;
    }
    const before = hasValue(level) ? level : value;
    const seasonal = seasonAgo(seasonals, index);
    level = blend(LEVEL_WEIGHT, value - seasonal, before + trend);
    trend = blend(TREND_WEIGHT, level - before, trend);
    seasonals[index] = blend(SEASON_WEIGHT, value - level, seasonal);
    const error = Math.abs(value - (hasValue(next) ? next : 0));
    deviations[index] = blend(SEASON_WEIGHT, error, seasonAgo(deviations, index));
    next = level + trend + seasonAgo(seasonals, index + 1);
  }
  return { expected, deviations };
}

/** A series with the history that it is learnt from. */
class Model {
  readonly start: number;
  private readonly skipped: number;

  constructor(
    readonly history: Series,
    private readonly seasonSeconds: number,
    lead: number,
    from: number,
  ) {
    const { start, step } = history;
    // A short retention holds less history than was asked for.
    const held = start <= from - lead + step ? lead : Math.max(0, Math.floor((from - start) / step) + 1) * step;
    this.start = start + held;
    this.skipped = Math.floor(held / step);
  }

  /** The forecast over the range, moved by each of these numbers of deviations. */
  predict(...deltas: number[]): Float64Array[] {
    const season = Math.max(1, Math.floor(this.seasonSeconds / this.history.step));
    const { expected, deviations } = holtWinters(this.history.read(), season);
    return deltas.map((delta) => {
      const line = expected.slice(this.skipped);
      for (let index = 0; index < line.length; index++) line[index]! += delta * deviations[index + this.skipped]!;
      return line;
    });
  }

  line(name: string, tags: Record<string, number>, delta: number, expression = name): Series {
    return derive(
      this.history,
      name,
      { holtWintersForecast: 1, holtWintersDeviation: 1, ...tags },
      {
        expression,
        start: this.start,
        consolidation: undefined,
        length: Math.max(0, this.history.length - this.skipped),
        read: () => this.predict(delta)[0]!,
      },
    );
  }
}

function learn(evaluate: takes.Evaluator, lead: takes.Interval, season: takes.Interval, scope: takes.Scope): Model[] {
  return evaluate({ ...scope, from: scope.from - lead.seconds }).map(
    (history) => new Model(history, season.seconds, lead.seconds, scope.from),
  );
}

/** For each series, the index of the same one over another range: by its name, or else by its place. */
function counterparts(list: List, others: List): number[] {
  const places = new Map(others.map((series, index) => [series, index]));
  const namesakes = groupBy(others.toReversed(), ({ name }) => name);
  return list.map(({ name }, index) => places.get(namesakes.get(name)?.pop() as Series) ?? index);
}

function aberrations(series: Series, model: Model | undefined, delta: number): Partial<Series> {
  return changed(series, (values) => {
    if (!model) return values.fill(0);
    const [lower, upper] = model.predict(-delta, delta) as [Float64Array, Float64Array];
    for (let index = 0; index < values.length; index++) {
      const value = values[index]!;
      // The history may come from a coarser archive.
      const at = Math.floor((series.start + index * series.step - model.start) / model.history.step);
      values[index] = value > upper[at]! ? value - upper[at]! : value < lower[at]! ? value - lower[at]! : 0;
    }
    return values;
  });
}

/** The line of least squares, as its value at the epoch and its rise per second. It takes two values. */
function fitLine(series: Series): { intercept: number; slope: number } | undefined {
  const values = series.read();
  let [count, sumX, sumY, sumXX, sumXY] = [0, 0, 0, 0, 0];
  for (let x = 0; x < values.length; x++) {
    const y = values[x]!;
    if (!hasValue(y)) continue;
    count++;
    sumX += x;
    sumY += y;
    sumXX += x * x;
    sumXY += x * y;
  }
  if (count < 2) return undefined;
  const spread = count * sumXX - sumX * sumX;
  const slope = (count * sumXY - sumX * sumY) / spread / series.step;
  return { slope, intercept: (sumXX * sumY - sumXY * sumX) / spread - slope * series.start };
}

const bootstrap = takes.preset(takes.extent("bootstrapInterval"), "7d");
const seasonality = takes.preset(takes.extent("seasonality"), "1d");
const bandWidth = takes.optional(takes.number("delta"), 3);
const BAND_TAGS = { holtWintersConfidenceUpper: 1, holtWintersConfidenceLower: 1 };

export const forecasts: Family = {
  holtWintersForecast: define(
    "The Holt-Winters forecast, learnt from the bootstrapInterval before the range.",
    [takes.deferredSeries(), bootstrap, seasonality],
    ([evaluate, lead, season], scope) =>
      learn(evaluate, lead, season, scope).map((model) =>
        model.line(`holtWintersForecast(${model.history.name})`, {}, 0),
      ),
  ),
  holtWintersConfidenceBands: define(
    "Lines at delta deviations below and above the Holt-Winters forecast.",
    [takes.deferredSeries(), bandWidth, bootstrap, seasonality],
    ([evaluate, delta, lead, season], scope) =>
      learn(evaluate, lead, season, scope).flatMap((model) => {
        const { name, expression } = model.history;
        return [
          model.line(`holtWintersConfidenceLower(${name})`, BAND_TAGS, -delta, expression),
          model.line(`holtWintersConfidenceUpper(${name})`, BAND_TAGS, delta, expression),
        ];
      }),
  ),
  holtWintersConfidenceArea: define(
    "The two Holt-Winters confidence bands under one name.",
    [takes.deferredSeries(), bandWidth, bootstrap, seasonality],
    ([evaluate, delta, lead, season], scope) =>
      learn(evaluate, lead, season, scope).flatMap((model, _, { length }) => {
        const name = `holtWintersConfidenceArea(${length === 1 ? model.history.expression : model.history.name})`;
        return [-delta, delta].map((side) => model.line(name, { ...BAND_TAGS, holtWintersConfidenceArea: 1 }, side));
      }),
  ),
  holtWintersAberration: define(
    "How far each point lies outside the Holt-Winters confidence bands.",
    [takes.deferredSeries(), bandWidth, bootstrap, seasonality],
    ([evaluate, delta, lead, season], scope) => {
      const list = evaluate(scope);
      const models = learn(evaluate, lead, season, scope);
      const places = counterparts(
        list,
        models.map(({ history }) => history),
      );
      return list.map((series, index) => {
        const changes = { ...aberrations(series, models[places[index]!], delta), consolidation: undefined };
        return derive(series, `holtWintersAberration(${series.name})`, { holtWintersAberration: 1 }, changes);
      });
    },
  ),
  linearRegression: define(
    "The straight line that best fits each series, over the range or between two other times.",
    [takes.deferredSeries(), takes.optional(takes.time("startSourceAt")), takes.optional(takes.time("endSourceAt"))],
    ([evaluate, start, end], scope) => {
      const { from, until } = { from: start ?? scope.from, until: end ?? scope.until };
      if (from >= until) throw new QueryError("startSourceAt must be before endSourceAt");
      const list = evaluate(scope);
      const sources = from === scope.from && until === scope.until ? list : evaluate({ ...scope, from, until });
      const places = counterparts(list, sources);
      return list.flatMap((series, index) => {
        const source = sources[places[index]!];
        const line = source && fitLine(source);
        if (!line) return [];
        const { start, step, length } = series;
        const read = (): Float64Array => tabulate(length, (at) => line.intercept + (start + at * step) * line.slope);
        const name = `linearRegression(${series.name}, ${from}, ${until})`;
        return [derive(series, name, { linearRegressions: `${from}, ${until}` }, { read, consolidation: undefined })];
      });
    },
  ),
};
