import { isDeepStrictEqual } from "node:util";
import type { Aggregator } from "../../aggregate/aggregator.js";
import type { Block, Receive } from "../../bytes/block.js";
import type { NamesConfig } from "../../naming/config.js";
import type { Refusal } from "../../naming/namer.js";
import type { EmitPoints, RawLine } from "../../point.js";
import type { Steps } from "../../slices.js";
import { quote } from "../../telemetry/log.js";
import type { Telemetry } from "../../telemetry/telemetry.js";
import type { StatsdConfig } from "./config.js";
import { NO_VALUE } from "./faults.js";
import { isEvent, Line, NEWLINE, trimEnd } from "./line.js";
import { Recorder } from "./recorder.js";
import { Relay } from "./relay.js";
import { SeriesFinder } from "./series-finder.js";
import { lineNamer } from "./series-name.js";
import { Shortcuts } from "./shortcuts.js";

export interface StatsdSettings {
  readonly statsd: StatsdConfig;
  readonly names: NamesConfig;
}

/** Takes StatsD datagrams and lines into the aggregator. For a known series it allocates nothing. */
export class StatsdSource {
  packets = 0;
  badLines = 0;
  /** DogStatsD events and service checks. */
  events = 0;
  private slowLines = 0;
  private readonly reported = { packets: 0, lines: 0, badLines: 0 };
  private readonly line = new Line();
  private readonly shortcuts: Shortcuts;
  private readonly finder: SeriesFinder;
  private readonly recorder: Recorder;
  private relay: Relay | undefined;

  constructor(
    private settings: StatsdSettings,
    private readonly aggregator: Aggregator,
    private readonly telemetry: Telemetry,
    emit: EmitPoints,
  ) {
    this.shortcuts = new Shortcuts(aggregator);
    this.finder = new SeriesFinder(aggregator, this.shortcuts, lineNamer(settings.statsd.tags, settings.names));
    this.recorder = new Recorder(aggregator, this.finder, emit);
    this.reconfigure(settings);
  }

  get lines(): number {
    return this.shortcuts.lines + this.slowLines;
  }

  readonly receive: Receive = (block, start, end) => {
    this.packets++;
    const relayed = this.relay?.take(block, start, end) ?? 0;
    if (!this.settings.statsd.aggregate) {
      this.slowLines += relayed;
      return;
    }
    // With a newline after the last line too, no scan has to watch for the end.
    block.bytes[end] = NEWLINE;
    while ((start = this.shortcuts.take(block, start, end)) < end) start = this.parse(block, start);
  };

  /** Series keep their values. `emitLine` is given while some sink takes lines. */
  reconfigure(settings: StatsdSettings, emitLine?: (line: RawLine) => void): void {
    const nameSeries = lineNamer(settings.statsd.tags, settings.names);
    if (!isDeepStrictEqual(namingOf(settings), namingOf(this.settings))) this.finder.renameBy(nameSeries);
    this.settings = settings;
    this.shortcuts.signMeansDelta = this.recorder.signMeansDelta = settings.statsd.signedGauges === "delta";
    const countDrop = (refusal: Refusal, text: string): void => {
      if (!settings.statsd.aggregate) this.drop(refusal, () => text);
    };
    this.relay = emitLine && new Relay(nameSeries, emitLine, countDrop);
  }

  /** Adds what came since the last call to Etsy's own counters. Call it just before a window closes. */
  countOwn(): void {
    const { aggregator, reported, packets, lines, badLines } = this;
    aggregator.countOwn("bad_lines_seen", badLines - reported.badLines);
    aggregator.countOwn("packets_received", packets - reported.packets);
    aggregator.countOwn("metrics_received", lines - reported.lines);
    Object.assign(reported, { packets, lines, badLines });
  }

  /** Forgets expired series. A flush reads their names, so call it only after one has ended. */
  expire(): Steps {
    return this.finder.expire();
  }

  /** Takes one line through the full parser, and gives the position of the next. */
  private parse(block: Block, start: number): number {
    const { line } = this;
    line.read(block, start);
    if (isEvent(block, line)) {
      this.events++;
    } else if (trimEnd(block.bytes, start, line.end) > start) {
      this.slowLines++;
      const refusal = line.sampleCount > 0 ? this.recorder.record(block, line) : NO_VALUE;
      if (refusal) this.refuse(block.bytes, refusal);
    }
    return line.end + 1;
  }

  // Apart from `parse`, because a closure there would make it allocate for every line.
  private refuse(bytes: Buffer, refusal: Refusal): void {
    if (!refusal.intended && !refusal.temporary) this.badLines++;
    this.drop(refusal, () => bytes.toString("utf8", this.line.start, this.line.end));
  }

  private drop({ reason, explanation, intended = false }: Refusal, text: () => string): void {
    const describe = (): string => `Dropped the StatsD line ${quote(text())}: ${explanation}`;
    this.telemetry.drop({ stage: "statsd", reason, intended }, describe);
  }
}

/** The settings that decide which series a line stands for. The prefix and postfix come later, in the flush. */
function namingOf({ statsd, names }: StatsdSettings): unknown {
  return [statsd.tags, names.rules, names.replaceChar, names.stripDuplicates];
}
