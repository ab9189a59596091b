import type { Annotation, Series } from "../answers.js";
import { isUnanswered, messageOf, type Api } from "../api.js";

const MAX_POINTS = 1000;
export const MAX_EXPRESSIONS = 10;

/** Each end as the API takes it, such as `-1h`, `now` or seconds since the epoch. */
export interface TimeRange {
  readonly from: string;
  readonly until: string;
}

export interface ChartData {
  readonly series: Series[];
  readonly annotations: Annotation[];
  readonly errors: string[];
  /** False if a request got no answer at all, so that the chart that is there is better than this one. */
  readonly isAnswered: boolean;
}

export const linesOf = (text: string): string[] => text.split("\n").flatMap((line) => line.trim() || []);

export const loadAnnotations = (api: Pick<Api, "get">, range: TimeRange, signal: AbortSignal): Promise<Annotation[]> =>
  api.get<Annotation[]>("api/v1/annotations", { ...range }, signal).catch(() => []);

/** Never rejects: an expression that fails gives an error, and costs the others nothing. */
export async function loadChartData(
  api: Pick<Api, "get">,
  expressions: readonly string[],
  range: TimeRange,
  signal: AbortSignal,
  annotations = loadAnnotations(api, range, signal),
): Promise<ChartData> {
  const errors = new Set<string>();
  let isAnswered = true;
  if (expressions.length > MAX_EXPRESSIONS) errors.add(`A chart takes ${MAX_EXPRESSIONS} expressions at most.`);

  const series = await Promise.all(
    expressions.slice(0, MAX_EXPRESSIONS).map((expression, index) =>
      api
        .get<Series[]>("api/v1/series", { expression, ...range, maxDataPoints: MAX_POINTS }, signal)
        .catch((error: unknown) => {
          if (isUnanswered(error)) isAnswered = false;
          errors.add(`${expressions.length > 1 && isAnswered ? `Line ${index + 1}: ` : ""}${messageOf(error)}`);
          return [];
        }),
    ),
  );
  return { series: series.flat(), annotations: await annotations, errors: [...errors], isAnswered };
}
