import type { Aggregator } from "../../aggregate/aggregator.js";
import type { Block, Receive } from "../../bytes/block.js";
import type { EmitPoints } from "../../point.js";
import type { NamesConfig } from "../../naming/config.js";
import type { Refusal } from "../../naming/namer.js";
import type { Steps } from "../../slices.js";
import { quote } from "../../telemetry/log.js";
import type { Telemetry } from "../../telemetry/telemetry.js";
import type { StatsdConfig } from "./config.js";
import { NO_VALUE } from "./faults.js";
import { Line, NEWLINE, trimEnd } from "./line.js";
import { Recorder } from "./recorder.js";
import { SeriesFinder } from "./series-finder.js";
import { lineNamer } from "./series-name.js";
import { Shortcuts } from "./shortcuts.js";

// `_e{` and `_sc|`, as little-endian words.
const EVENT = 0x7b655f;
const SERVICE_CHECK = 0x7c63735f;

/** Takes StatsD datagrams and lines into the aggregator. For a known series it allocates nothing. */
export class StatsdSource {
  packets = 0;
  badLines = 0;
  /** DogStatsD events and service checks. */
  events = 0;
  private readonly reported = { packets: 0, lines: 0, badLines: 0 };
  private readonly line = new Line();
  private readonly shortcuts: Shortcuts;
  private readonly finder: SeriesFinder;
  private readonly recorder: Recorder;
  private parsedLines = 0;

  constructor(
    settings: { readonly statsd: StatsdConfig; readonly names: NamesConfig },
    private readonly aggregator: Aggregator,
    private readonly telemetry: Telemetry,
    emit: EmitPoints,
  ) {
    this.shortcuts = new Shortcuts(aggregator);
    this.finder = new SeriesFinder(aggregator, this.shortcuts, lineNamer(settings.statsd.tags, settings.names));
    this.recorder = new Recorder(aggregator, this.finder, emit);
    this.shortcuts.signMeansDelta = this.recorder.signMeansDelta = settings.statsd.signedGauges === "delta";
  }

  get lines(): number {
    return this.shortcuts.lines + this.parsedLines;
  }

  readonly receive: Receive = (block, start, end) => {
    this.packets++;
    // With a newline after the last line too, no scan has to watch for the end.
    block.bytes[end] = NEWLINE;
    while ((start = this.shortcuts.take(block, start, end)) < end) start = this.parse(block, start);
  };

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
      this.parsedLines++;
      const refusal = line.sampleCount > 0 ? this.recorder.record(block, line) : NO_VALUE;
      if (refusal) this.refuse(block.bytes, refusal);
    }
    return line.end + 1;
  }

  private refuse(bytes: Buffer, { reason, explanation, intended, temporary }: Refusal): void {
    const { start, end } = this.line;
    if (!intended && !temporary) this.badLines++;
    this.telemetry.drop(
      { stage: "statsd", reason, intended: intended ?? false },
      () => `Dropped the StatsD line ${quote(bytes.toString("utf8", start, end))}: ${explanation}`,
    );
  }
}

/** Bytes past the line's newline cannot complete either mark, since neither holds a newline. */
function isEvent({ view }: Block, { start }: Line): boolean {
  const word = view.getInt32(start, true);
  return word === SERVICE_CHECK || (word & 0xffffff) === EVENT;
}
