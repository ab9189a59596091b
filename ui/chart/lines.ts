import type { Series } from "../answers.js";

/** Mid tones, which stand out on light and dark pages alike. */
const COLORS = [
  "#3b7cf5",
  "#e8812a",
  "#16a37f",
  "#d9508f",
  "#9068e8",
  "#b39712",
  "#1ba3c6",
  "#e0524d",
  "#6fa32b",
  "#8a8f9c",
];

/** Null is a gap. Undefined is a time that only another series has, which the line passes over. */
export type Values = readonly (number | null | undefined)[];

export interface Line {
  readonly name: string;
  readonly color: string;
  readonly values: Values;
}

/** Puts series of any steps on one time axis. */
export function alignSeries(series: readonly Series[]): { times: number[]; lines: Line[] } {
  const times = [...new Set(series.flatMap(({ datapoints }) => datapoints.map(([, time]) => time)))];
  times.sort((a, b) => a - b);
  const lines = series.map(({ target, datapoints }, index) => {
    const byTime = new Map(datapoints.map(([value, time]) => [time, value]));
    return { name: target, color: COLORS[index % COLORS.length]!, values: times.map((time) => byTime.get(time)) };
  });
  return { times, lines };
}

/** The indexes of values with a gap on both sides, which no line would show. */
export function lonePoints(values: Values): number[] {
  const own = values.flatMap((value, index) => (value === undefined ? [] : [index]));
  const isValue = (place: number): boolean => typeof values[own[place] ?? -1] === "number";
  return own.filter((_index, place) => isValue(place) && !isValue(place - 1) && !isValue(place + 1));
}
