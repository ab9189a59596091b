import { isDeepStrictEqual } from "node:util";
import type { Feeder } from "../../aggregate/aggregator.js";
import type { SeriesTable } from "../../aggregate/series-table.js";
import type { Block, Receive } from "../../base/bytes/block.js";
import { quote } from "../../base/quote.js";
import type { Steps } from "../../base/slices.js";
import type { Annotation } from "../../insight/annotations.js";
import { NO_POINTS } from "../../model/point-batch.js";
import type { NamesConfig } from "../../naming/config.js";
import type { Refusal } from "../../naming/namer.js";
import { takeInPieces } from "../../net/line-pieces.js";
import type { ReceiveLarge } from "../../net/listener.js";
import type { Source, SourceContext } from "../source.js";
import { isStatsifyAnnotation, readDogStatsdEvent, readStatsifyAnnotation } from "./annotations.js";
import { describeArrival } from "./arrival.js";
import type { StatsdConfig } from "./config.js";
import { FastPath } from "./fast-path.js";
import { NO_VALUE } from "./faults.js";
import { isEvent, Line, NEWLINE, trimEnd } from "./line.js";
import { STATSD_LINE_RULES } from "./line-rules.js";
import { Recorder } from "./recorder.js";
import { Relay } from "./relay.js";
import { SeriesFinder } from "./series-finder.js";
import { lineNamer, type NameSeries } from "./series-name.js";
import { readServiceCheck } from "./service-check.js";
import { Shortcuts } from "./shortcuts.js";
import { StrippedNames } from "./stripped-names.js";

interface StatsdSettings {
  readonly statsd: StatsdConfig;
  readonly names: NamesConfig;
}

/** Takes StatsD datagrams and lines into the aggregator. For a known series it allocates nothing. */
export class StatsdSource implements Source<StatsdSettings>, Feeder {
  readonly lineRules = STATSD_LINE_RULES;
  packets = 0;
  badLines = 0;
  /** DogStatsD events and service checks. */
  events = 0;
  private slowLines = 0;
  private readonly line = new Line();
  private readonly fastPath: FastPath;
  private readonly finder: SeriesFinder;
  private readonly recorder: Recorder;
  /** Made when some sink first takes lines. */
  private relay: Relay | undefined;

  private nameSeries: NameSeries;
  private lastRefusal: Refusal | undefined;

  constructor(
    private settings: StatsdSettings,
    private readonly context: SourceContext,
  ) {
    const { aggregator, emit } = context;
    this.nameSeries = lineNamer(settings.statsd.tags, settings.names, settings.statsd.cleaning);
    const shortcuts = new Shortcuts();
    this.fastPath = new FastPath(aggregator, shortcuts, (block, start) => this.parse(block, start));
    this.finder = new SeriesFinder(aggregator, shortcuts, this.nameSeries, this.strippedNames(settings));
    this.recorder = new Recorder(aggregator, this.finder, emit);
    this.reconfigure(settings);
    aggregator.setFeeder(this);
  }

  get aggregates(): boolean {
    return this.settings.statsd.aggregate;
  }

  get received(): number {
    return this.fastPath.lines + this.slowLines;
  }

  readonly receive: Receive = (block, start, end, hasMore) => {
    this.packets++;
    if (isStatsifyAnnotation(block.bytes, start, end)) this.takeStatsifyAnnotation(block, start, end);
    else this.takeLines(block, start, end, hasMore);
  };

  readonly receiveLarge: ReceiveLarge = (block, start, end) => {
    this.packets++;
    if (!isStatsifyAnnotation(block.bytes, start, end)) return takeInPieces(block, start, end, this.takeLines);
    this.takeStatsifyAnnotation(block, start, end);
    return undefined;
  };

  reconfigure(settings: StatsdSettings): void {
    const nameSeries = (this.nameSeries = lineNamer(settings.statsd.tags, settings.names, settings.statsd.cleaning));
    if (!isDeepStrictEqual(namingOf(settings), namingOf(this.settings)))
      this.finder.renameBy(nameSeries, this.strippedNames(settings));
    this.settings = settings;
    this.fastPath.signMeansDelta = this.recorder.signMeansDelta = settings.statsd.signedGauges === "delta";
    this.recorder.takesPackedValues = settings.statsd.packedValues;
    this.recorder.takesNegativeTimers = settings.statsd.timerMath !== "etsy";
    this.relay = undefined;
  }

  forget(series: SeriesTable, gone: Uint8Array): Steps {
    return this.finder.forget(series, gone);
  }

  expire(): Promise<void> {
    this.finder.tidy();
    return Promise.resolve();
  }

  /** Its series are the aggregator's, and stay until they expire. */
  close(): void {
    this.context.aggregator.setFeeder(undefined);
  }

  private readonly takeLines: Receive = (block, start, end, hasMore) => {
    if (!this.passOn(block, start, end)) return;
    // With a newline after the last line too, no scan has to watch for the end.
    block.bytes[end] = NEWLINE;
    if (this.context.tail.isWatched) this.takeWatched(block, start, end);
    else this.fastPath.add(block, start, end);
    if (!hasMore) this.fastPath.settle(block);
  };

  /** Gives the lines to the sinks that want them, and says whether they are to be aggregated too. */
  private passOn(block: Block, start: number, end: number): boolean {
    const relayed = this.context.wantsLines() ? (this.relay ??= this.newRelay()).take(block, start, end) : 0;
    if (this.settings.statsd.aggregate) return true;
    this.slowLines += relayed;
    return false;
  }

  private newRelay(): Relay {
    return new Relay(this.nameSeries, this.context.emitLine, (refusal, text) => {
      if (!this.aggregates) this.drop(refusal, () => text);
    });
  }

  private strippedNames({ statsd, names }: StatsdSettings): StrippedNames | undefined {
    if (names.stripDuplicates !== "all") return undefined;
    const nameWhole = lineNamer(statsd.tags, { ...names, stripDuplicates: "none" }, statsd.cleaning);
    return new StrippedNames(nameWhole, this.context.telemetry);
  }

  /** One line at a time, so that the live view can say what became of each. */
  private takeWatched(block: Block, start: number, end: number): void {
    const { line, nameSeries } = this;
    const { aggregator, tail } = this.context;
    for (; start < end && tail.isWatched; start = line.end + 1) {
      this.lastRefusal = undefined;
      this.fastPath.add(block, start, block.bytes.indexOf(NEWLINE, start));
      this.fastPath.settle(block);
      line.read(block, start);
      const arrival = describeArrival(block, line, this.lastRefusal, { nameSeries, namespace: aggregator.namespace });
      if (arrival) tail.show(arrival);
    }
    if (start < end) this.fastPath.add(block, start, end);
  }

  /** Takes one line through the full parser. */
  private parse(block: Block, start: number): void {
    const { line } = this;
    line.read(block, start);
    if (isEvent(block, line)) {
      this.events++;
      const text = block.bytes.toString("utf8", start, line.end);
      if (text.startsWith("_e")) this.annotate(readDogStatsdEvent(text));
      else this.passCheck(text);
    } else if (trimEnd(block.bytes, start, line.end) > start) {
      this.slowLines++;
      const refusal = line.sampleCount > 0 ? this.recorder.record(block, line) : NO_VALUE;
      if (refusal) this.refuse(block.bytes, refusal);
    }
  }

  /** It is a whole datagram, and comes after the events that wait in the batch. */
  private takeStatsifyAnnotation(block: Block, start: number, end: number): void {
    if (!this.passOn(block, start, end)) return;
    this.fastPath.settle(block);
    this.events++;
    this.annotate(readStatsifyAnnotation(block.bytes.subarray(start, end)));
  }

  private passCheck(text: string): void {
    const { emit, wantsEvents, telemetry } = this.context;
    if (!wantsEvents()) return;
    const event = readServiceCheck(text, Date.now() / 1000);
    const describe = (): string =>
      `Dropped the service check ${quote(text)}: it needs a name, and a status from 0 to 3`;
    if (event) emit(NO_POINTS, [event]);
    else telemetry.drop({ stage: "statsd", reason: "bad_event" }, describe);
  }

  private annotate(annotation: Annotation | undefined): void {
    const { annotations, telemetry } = this.context;
    if (!annotation) {
      telemetry.drop(
        { stage: "statsd", reason: "bad_event" },
        () => "Dropped an event whose lengths do not fit its text",
      );
    } else if (!annotations.add(annotation)) {
      telemetry.drop(
        { stage: "annotations", reason: "oldest", intended: true },
        () => "The oldest annotation made room",
      );
    }
  }

  // Apart from `parse`, because a closure there would make it allocate for every line.
  private refuse(bytes: Buffer, refusal: Refusal): void {
    this.lastRefusal = refusal;
    if (!refusal.intended && !refusal.temporary) this.badLines++;
    this.drop(refusal, () => bytes.toString("utf8", this.line.start, this.line.end));
  }

  private drop({ reason, explanation, intended = false }: Refusal, text: () => string): void {
    const describe = (): string => `Dropped the StatsD line ${quote(text())}: ${explanation}`;
    this.context.telemetry.drop({ stage: "statsd", reason, intended }, describe);
  }
}

/** The settings that decide which series a line stands for. The prefix and postfix come later, in the flush. */
function namingOf({ statsd, names }: StatsdSettings): unknown {
  return [statsd.tags, statsd.cleaning, names.rules, names.replaceChar, names.stripDuplicates, names.style];
}
