import type { Panel, Series } from "../answers.js";
import { messageOf } from "../api.js";
import { el, setText } from "../dom.js";
import { formatCount, formatDuration, formatMoment, formatValue } from "../format.js";
import { Tile } from "../status/tile.js";
import { lastValue } from "./last-value.js";
import type { PanelView, Reading } from "./panel.js";

/** Two days at 10 s or two weeks at a minute, so that the last value is not merged with its neighbours. */
const MAX_POINTS = 21_000;

export function figurePanel(expression: string, { title = expression, unit }: Panel, now: () => number): PanelView {
  const tile = new Tile(title, unit);
  const error = el("p.error", { role: "alert" });
  tile.element.append(error);
  tile.show(undefined, "–", "Loading…");
  let isSingle = false;

  /** Many points are asked for only once it is known that they are not those of many series. */
  async function read({ requests, range, signal }: Reading): Promise<Series[]> {
    const ask = (maxDataPoints: number): Promise<Series[]> =>
      requests.get("api/v1/series", { expression, ...range, maxDataPoints }, signal);
    let series = await ask(isSingle ? MAX_POINTS : 1);
    if (!isSingle && series.length === 1) series = await ask(MAX_POINTS);
    isSingle = series.length === 1;
    if (series.length <= 1) return series;
    throw new Error(`${formatCount(series.length)} series match. Combine them, as with sumSeries.`);
  }

  function show(points: Series["datapoints"], ifNone: string, problem = ""): void {
    const { value, time, silence } = lastValue(points, now()) ?? {};
    const since = silence === undefined ? "" : `, then none for ${formatDuration(silence)}`;
    tile.show(undefined, formatValue(value, 4), time === undefined ? ifNone : `at ${formatMoment(time)}${since}`);
    tile.element.classList.toggle("old", silence !== undefined);
    tile.showTrail(points.flatMap(([own]) => own ?? []));
    setText(error, problem);
  }

  return {
    kind: "figure",
    element: tile.element,
    async load(reading) {
      try {
        const [series] = await read(reading);
        show(series?.datapoints ?? [], series ? "No values in this range." : reading.ifEmpty());
        return true;
      } catch (cause) {
        if (!reading.signal.aborted) show([], "", messageOf(cause));
        return false;
      }
    },
  };
}
