import uPlot from "uplot";
import { formatValue } from "../format.js";
import { lonePoints, type Line, type Values } from "./lines.js";

const FONT = "12px system-ui, sans-serif";
const GRID = { stroke: "rgba(128, 136, 152, 0.18)", width: 1 };
const CLOSE_PIXELS = 46;
const MAX_FILLED_LINES = 3;
const MAX_DOTTED_VALUES = 12;

/** uPlot's table of time labels: the step that a row starts at, its label, and what a new year, month or day adds. */
const TIME_LABELS = [
  [365 * 86_400, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * 86_400, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86_400, "{MMM} {D}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{MMM} {D}", null, "\n{MMM} {D}", null, null, null, 1],
];

/** The canvas takes its text colour from `host`, so that it follows the theme of whatever page it is in. */
export function axisOptions(host: HTMLElement): uPlot.Axis[] {
  const shared = { font: FONT, stroke: () => getComputedStyle(host).color, grid: GRID, ticks: { show: false } };
  return [
    { ...shared, space: timeSpace, size: 42, values: TIME_LABELS },
    {
      ...shared,
      space: (_plot, _axis, _min, _max, height) => (height < 200 ? 24 : 44),
      values: (_plot, ticks) => ticks.map((tick) => formatValue(tick, 10)),
      size: (_plot, labels: string[] | null) => 16 + 7.5 * Math.max(2, ...(labels ?? []).map(({ length }) => length)),
    },
  ];
}

/** A narrow plot packs its labels closer, as long as they show no seconds. */
function timeSpace(_plot: uPlot, _axis: number, from: number, until: number, width: number): number {
  return width < 500 && ((until - from) * CLOSE_PIXELS) / width > 30 ? CLOSE_PIXELS : 84;
}

export const ZERO_BASED: uPlot.Scale = {
  range: (_plot, min, max) => uPlot.rangeNum(Math.min(0, min), Math.max(0, max), 0.1, true),
};

export function lineOptions({ name, color }: Line, lineCount: number, show: boolean): uPlot.Series {
  return {
    label: name,
    show,
    stroke: color,
    width: 1.6,
    fill: lineCount <= MAX_FILLED_LINES ? `${color}14` : undefined,
    points: { show: false, size: 6, fill: color, filter: (plot, index) => dots(plot.data[index] as Values) },
  };
}

/** Every value while there are few, as just after a start; then only those that no line reaches. */
function dots(values: Values): number[] | null {
  const all = values.flatMap((value, index) => (typeof value === "number" ? [index] : []));
  const chosen = all.length <= MAX_DOTTED_VALUES ? all : lonePoints(values);
  return chosen.length > 0 ? chosen : null;
}
