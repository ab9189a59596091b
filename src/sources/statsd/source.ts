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

const UNDERSCORE = 0x5f;
// `_e{` and `_sc|`, as little-endian words.
const EVENT = 0x7b655f;
const SERVICE_CHECK = 0x7c63735f;

/** Takes StatsD datagrams and lines into the aggregator. For a known series it allocates nothing. */
export class StatsdSource {
  packets = 0;
  lines = 0;
  badLines = 0;
  /** DogStatsD events and service checks. */
  events = 0;
  private readonly reported = { packets: 0, lines: 0, badLines: 0 };
  private readonly line = new Line();
  private readonly recorder: Recorder;

  constructor(
    settings: { readonly statsd: StatsdConfig; readonly names: NamesConfig },
    private readonly aggregator: Aggregator,
    private readonly telemetry: Telemetry,
    emit: EmitPoints,
  ) {
    this.recorder = new Recorder(settings, aggregator, emit);
  }

  readonly receive: Receive = (block, start, end) => {
    const { line } = this;
    const { bytes } = block;
    this.packets++;
    // With a newline after the last line too, no scan has to watch for the end.
    bytes[end] = NEWLINE;
    for (let at = start; at < end; at = line.end + 1) {
      line.read(block, at);
      if (bytes[at] === UNDERSCORE && isEvent(block, line)) {
        this.events++;
      } else if (line.sampleCount > 0) {
        this.lines++;
        const refusal = this.recorder.record(block, line);
        if (refusal) this.refuse(bytes, refusal);
      } else if (trimEnd(bytes, at, line.end) > at) {
        this.lines++;
        this.refuse(bytes, NO_VALUE);
      }
    }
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
    return this.recorder.expire();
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
