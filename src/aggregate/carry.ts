import type { Telemetry } from "../base/telemetry/telemetry.js";
import { SeriesLimit } from "../naming/series-limit.js";
import { Aggregator } from "./aggregator.js";
import { restoreSample, savedWindow, type SavedSample } from "./saved.js";

const NO_ROOM = { stage: "flush", reason: "no_room" };
const describeNoRoom = (): string => "A limit leaves no room for part of the window that waits for the clock";

/** Adds up the windows that end on used stamps after a step back, since the sinks are to get them as one. */
export class Carry {
  private readonly sum: Aggregator;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly telemetry: Telemetry,
  ) {
    // Its series have passed the aggregator's limit, or are the gateway's own, to which that does not apply.
    this.sum = new Aggregator(aggregator.settings, new SeriesLimit({ maxSeries: Infinity, prefixes: {} }, telemetry));
  }

  /** The open window must close at once. */
  copyOpenWindow(): void {
    this.aggregator.countTraffic();
    for (const entry of savedWindow(this.aggregator)) this.add(this.sum, entry);
  }

  /** Adds all to the open window. */
  giveBack(): void {
    const { series } = this.aggregator.gauges;
    const isOutdated = ([kind, name]: SavedSample): boolean =>
      kind === "gauge" && series.touched[series.find(name) ?? -1] === 1;
    for (const entry of savedWindow(this.sum)) if (!isOutdated(entry)) this.add(this.aggregator, entry);
  }

  private add(to: Aggregator, entry: SavedSample): void {
    if (!restoreSample(to, entry)) this.telemetry.drop(NO_ROOM, describeNoRoom);
  }
}
