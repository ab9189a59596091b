import type { Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { Point } from "../../model/point.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import { describeSeries, reportSharedPath } from "../../naming/shared-path.js";
import type { FramedProtocol } from "../../net/frame-server.js";
import { PathTable } from "../path-table.js";
import { NOT_FINITE, pointFaultOf } from "../point-checks.js";
import type { Source, SourceContext } from "../source.js";
import { charactersIn, faultOf } from "./checks.js";
import type { RiemannConfig } from "./config.js";
import { ACKNOWLEDGEMENT, decode, encodeError, encodeEvents } from "./wire.js";

const MAX_ANSWER_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;
const MAX_SHOWN_CHARACTERS = 500;

interface RiemannSettings {
  readonly riemann: RiemannConfig;
  readonly names: NamesConfig;
}

/** Riemann's messages in; events, points and replies out. */
export class RiemannSource implements Source<RiemannSettings> {
  packets = 0;
  received = 0;
  private readonly series: PathTable;
  private namer: Namer;

  constructor(
    private settings: RiemannSettings,
    private readonly context: SourceContext,
  ) {
    this.namer = new Namer(settings.names, "riemann");
    this.series = new PathTable(context.limit, (path, spellings) =>
      reportSharedPath(context.telemetry, "riemann", path, () => spellings.map(describeSpelling)),
    );
  }

  get seriesCount(): number {
    return this.series.size;
  }

  /** A datagram gets no reply, so a query in it is not run. */
  readonly receive: Receive = (block, start, end) => void this.take(block.bytes.subarray(start, end), false);

  readonly framed: FramedProtocol = {
    answer: (frame) => this.take(frame, true),
    refuse: encodeError,
    maxFrameBytes: () => toBytes(this.settings.riemann.maxFrameSize),
  };

  reconfigure(settings: RiemannSettings): void {
    this.settings = settings;
    this.namer = new Namer(settings.names, "riemann");
    this.series.forgetNames();
  }

  heldNames(): Iterable<string> {
    return this.series.heldNames();
  }

  expire(): Promise<void> {
    return this.series.expire(toMilliseconds(this.settings.riemann.expireAfter));
  }

  close(): Promise<void> {
    return this.series.clear();
  }

  private async take(bytes: Buffer, runsQueries: boolean): Promise<Uint8Array> {
    const now = Date.now() / 1000;
    let reason = "malformed";
    this.packets++;
    try {
      const { events, query } = decode(bytes, now);
      reason = "internal_error";
      const fault = this.record(events, now);
      if (query !== undefined && runsQueries) return await this.runQuery(query);
      return fault ? encodeError(`No event was taken: ${fault.explanation}`) : ACKNOWLEDGEMENT;
    } catch (error) {
      const why = `Cannot take a Riemann message of ${bytes.length} bytes: ${messageOf(error)}`;
      this.context.telemetry.drop({ stage: "riemann", reason }, () => why);
      return encodeError(why);
    }
  }

  /** Gives a fault only if no event was taken, since a client that hears of one may send them all again. */
  private record(events: readonly StreamEvent[], now: number): Refusal | undefined {
    const { emit, tail } = this.context;
    const seenAt = performance.now();
    const points: Point[] = [];
    const taken: StreamEvent[] = [];
    const faults: Refusal[] = [];
    for (const event of events) {
      this.received++;
      const { metric } = event;
      const fault = faultOf(event);
      let outcome: string | Refusal | undefined = fault;
      if (!fault && metric !== undefined) outcome = pointFaultOf(metric, event.time, now) ?? this.admit(event, seenAt);
      if (typeof outcome === "string") points.push(new Point(outcome, metric!, Math.floor(event.time)));
      else if (outcome) this.drop(event, outcome, fault ? "the event" : "the point of");
      if (tail.isWatched) this.show(event, outcome);
      // A state still counts where there is no point.
      if (fault) faults.push(fault);
      else taken.push(outcome === NOT_FINITE ? { ...event, metric: undefined } : event);
    }
    emit(points, taken);
    return faults.length === events.length ? faults[0] : undefined;
  }

  private admit({ host = "", service = "" }: StreamEvent, seenAt: number): string | Refusal {
    const name = (): string | Refusal => this.namer.hostPath(host, service.split(/[\s.]+/));
    return this.series.admit(`${host.length}:${host}${service}`, name, seenAt);
  }

  private async runQuery(query: string): Promise<Uint8Array> {
    let found: StreamEvent[];
    try {
      found = await this.context.searchIndex(query);
    } catch (error) {
      return encodeError(`query: ${messageOf(error)}`);
    }
    const fits =
      found.length <= MAX_ANSWER_EVENTS &&
      found.reduce((sum, one) => sum + charactersIn(one), 0) <= MAX_ANSWER_CHARACTERS;
    if (fits) return encodeEvents(found);
    return encodeError(
      `${found.length} events match, and an answer holds ${MAX_ANSWER_EVENTS} or 8 MB; narrow the query`,
    );
  }

  private drop(
    { host = "", service = "" }: StreamEvent,
    { reason, explanation, intended = false }: Refusal,
    what: string,
  ): void {
    const describe = (): string => `Dropped ${what} ${quote(service)} from ${quote(host)}: ${explanation}`;
    this.context.telemetry.drop({ stage: "riemann", reason, intended }, describe);
  }

  private show({ host, service, state, metric }: StreamEvent, outcome: string | Refusal | undefined): void {
    const fields = [host, service, state, metric].filter((field) => field !== undefined);
    this.context.tail.show({
      source: "riemann",
      input: fields.join(" ").slice(0, MAX_SHOWN_CHARACTERS),
      paths: typeof outcome === "string" ? [outcome] : [],
      refused: typeof outcome === "object" ? outcome.explanation : undefined,
    });
  }
}

/** A spelling is the host's length, a colon, the host and the service. */
function describeSpelling(spelling: string): string {
  const start = spelling.indexOf(":") + 1;
  const end = start + parseInt(spelling);
  return describeSeries(spelling.slice(start, end), spelling.slice(end));
}
