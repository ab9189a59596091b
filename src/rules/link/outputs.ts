import { quote } from "../../base/quote.js";
import { toMilliseconds } from "../../base/settings/values.js";
import type { Steps } from "../../base/slices.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { StreamEvent } from "../../model/event.js";
import { PointBatch } from "../../model/point-batch.js";
import { Point } from "../../model/point.js";
import { graphitePath } from "../../naming/graphite-path.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import { describeSeries, reportSharedPath } from "../../naming/shared-path.js";
import type { Notice } from "../../sinks/sink.js";
import type { Sinks } from "../../sinks/sinks.js";
import { BatchReader } from "../batch.js";
import type { RulesSections } from "../config.js";
import type { Report } from "../protocol.js";

const BATCH_POINTS = 200;
const OUTPUTS_PER_STEP = 16;
const SERIES_PER_STEP = 1000;
/** Whisper stores a time in 32 bits. */
const END_OF_TIME = 2 ** 32;
const MAX_UNREAD_BYTES = 1 << 20;
/** Of the paths that were written lately, and their hosts. */
const MAX_SERIES_BYTES = 64 << 20;
const SERIES_BYTES = 128;

const NO_SINK: Refusal = { reason: "no_sink", explanation: "the config no longer has that sink" };
const NO_METRIC: Refusal = { reason: "no_metric", explanation: "it has no metric to make a point of", intended: true };
const NOT_FINITE: Refusal = { reason: "not_finite", explanation: "its metric is no finite number" };
const BAD_TIME: Refusal = { reason: "bad_time", explanation: "its time is not between 1970 and 2106" };
const FULL: Refusal = { reason: "series_limit", explanation: "rules.maxOutputSeries is reached" };
const TOO_LARGE: Refusal = { reason: "series_memory", explanation: "the paths that streams write take 64 MiB" };
const UNREAD: Refusal = { reason: "unread", explanation: "nobody reads standard output" };

interface Written {
  /** On `performance.now()`. */
  at: number;
  /** The first host that wrote the path, until another has been reported. */
  host: string | undefined;
  readonly bytes: number;
}

/** Takes what `output` steps give to the one sink that each names. Nothing comes back into the streams from here. */
export class Outputs {
  private namer: Namer;
  private readonly sending = new PointBatch();
  private readonly batches = new Map<string, Point[]>();
  /** The paths that were written lately. */
  private readonly series = new Map<string, Written>();
  private seriesBytes = 0;

  constructor(
    private config: RulesSections,
    private readonly sinks: Sinks,
    private readonly telemetry: Telemetry,
  ) {
    this.namer = namerFor(config);
  }

  get seriesCount(): number {
    return this.series.size;
  }

  reconfigure(config: RulesSections): void {
    this.config = config;
    this.namer = namerFor(config);
  }

  output(sink: string, event: StreamEvent): void {
    this.refuse(sink, event, this.take(sink, event));
  }

  /** Gives the sinks what a report holds for one of them. */
  *deliver([sink, batch, heads]: Report["outputs"][number]): Steps {
    const reader = new BatchReader(batch);
    if (heads.length === 0) {
      for (let at = 1; at <= batch.count; at++) {
        this.output(sink, reader.next()!);
        if (at % OUTPUTS_PER_STEP === 0) yield;
      }
    }
    for (const { id, stream, isList, isWithdrawal, count } of heads) {
      const events: StreamEvent[] = [];
      while (events.length < count) if (events.push(reader.next()!) % OUTPUTS_PER_STEP === 0) yield;
      if (count === 0) continue;
      for (const part of this.sinks.split(sink, { id, stream, events, isList, isWithdrawal })) {
        this.notify(sink, part);
        yield;
      }
    }
  }

  private notify(sink: string, notice: Notice): void {
    if (this.config.debug) for (const event of notice.events) this.refuse(sink, event, print(sink, event));
    else if (!this.sinks.notify(sink, notice)) for (const event of notice.events) this.refuse(sink, event, NO_SINK);
  }

  /** Frees the places of series that are no longer written. */
  *expire(): Steps {
    let looked = 0;
    const oldest = performance.now() - toMilliseconds(this.config.rules.forkIdle);
    for (const [path, { at, bytes }] of this.series) {
      if (at < oldest && this.series.delete(path)) this.seriesBytes -= bytes;
      if (++looked % SERIES_PER_STEP === 0) yield;
    }
  }

  private refuse(sink: string, event: StreamEvent, refusal: Refusal | undefined): void {
    if (!refusal) return;
    const { reason, explanation, intended = false } = refusal;
    const describe = (): string => `Did not output ${quote(event.service ?? "")} to ${sink}: ${explanation}`;
    this.telemetry.drop({ stage: "output", reason, intended }, describe);
  }

  private take(sink: string, event: StreamEvent): Refusal | undefined {
    if (!Object.hasOwn(this.config.sinks, sink)) return NO_SINK;
    const point = this.toPoint(event);
    if (!(point instanceof Point)) return point;

    if (this.batches.size === 0) queueMicrotask(this.send);
    const batch = this.batches.get(sink) ?? [];
    this.batches.set(sink, batch);
    if (batch.push(point) >= BATCH_POINTS) this.send();
    return undefined;
  }

  private toPoint(event: StreamEvent): Point | Refusal {
    const { metric, time } = event;
    if (metric === undefined) return NO_METRIC;
    if (!Number.isFinite(metric)) return NOT_FINITE;
    if (!(time >= 0 && time < END_OF_TIME)) return BAD_TIME;
    const path = graphitePath(event, this.namer);
    if (typeof path !== "string") return path;
    const written = this.series.get(path);
    if (written) this.writeAgain(path, written, event);
    else if (this.series.size >= this.config.rules.maxOutputSeries) return FULL;
    else if (this.seriesBytes >= MAX_SERIES_BYTES) return TOO_LARGE;
    else {
      const bytes = SERIES_BYTES + 2 * (path.length + (event.host?.length ?? 0));
      this.series.set(path, { at: performance.now(), host: event.host, bytes });
      this.seriesBytes += bytes;
    }
    return new Point(path, metric, Math.floor(time));
  }

  private writeAgain(path: string, written: Written, { host, service = "" }: StreamEvent): void {
    const first = written.host;
    written.at = performance.now();
    if (!first || !host || first === host) return;
    written.host = undefined;
    reportSharedPath(this.telemetry, "output", path, () => [first, host].map((one) => describeSeries(one, service)));
  }

  private readonly send = (): void => {
    for (const [sink, points] of this.batches) {
      // With `debug`, the only sink that is open is the one that prints.
      if (this.config.debug) this.sinks.write(this.sending.refill(points));
      else this.sinks.writeTo(sink, this.sending.refill(points));
    }
    this.batches.clear();
  };
}

/** `names.rules` choose what comes in. An allow rule there must not drop what a stream was asked to write. */
function namerFor({ names }: RulesSections): Namer {
  return new Namer({ ...names, rules: [] });
}

function print(sink: string, event: StreamEvent): Refusal | undefined {
  if (process.stdout.writableLength >= MAX_UNREAD_BYTES) return UNREAD;
  process.stdout.write(`output ${sink} ${JSON.stringify(event)}\n`);
  return undefined;
}
