import type { Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Tail } from "../../insight/tail.js";
import type { StreamEvent } from "../../model/event.js";
import { Point, type EmitPoints } from "../../model/point.js";
import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { describeSeries, reportSharedPath } from "../../naming/shared-path.js";
import type { FramedProtocol } from "../../net/frame-server.js";
import { compileCondition, type Condition } from "../../rules/condition/compile.js";
import { withDeadline } from "../../rules/condition/deadline.js";
import { PathTable } from "../path-table.js";
import { NOT_FINITE, pointFaultOf } from "../point-checks.js";
import { charactersIn, faultOf } from "./checks.js";
import type { RiemannSetup } from "./setup.js";
import type * as Wire from "./wire.js";

const MAX_ANSWER_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;
const MAX_SHOWN_CHARACTERS = 500;

interface RiemannDependencies {
  readonly limit: SeriesLimit;
  readonly telemetry: Telemetry;
  readonly tail: Tail;
  /** To the sinks alone, since the streams get the whole event. */
  readonly emit: EmitPoints;
  readonly rules: { inject(event: StreamEvent): void; query(condition: Condition): StreamEvent[] };
}

/** Riemann's messages in; events to the streams, points to the sinks and replies out. It owns no socket and no timer. */
export class RiemannSource implements FramedProtocol {
  packets = 0;
  events = 0;
  readonly series: PathTable;
  /** Kept when a reload turns the source off, for the messages that are still read. */
  private loaded: typeof Wire | undefined;

  constructor(
    private setup: RiemannSetup,
    private readonly dependencies: RiemannDependencies,
  ) {
    this.loaded = setup.wire;
    this.series = new PathTable(dependencies.limit, (path, spellings) =>
      reportSharedPath(dependencies.telemetry, "riemann", path, () => spellings.map(describeSpelling)),
    );
  }

  /** Must come before the sockets of the new setup open. */
  reconfigure(setup: RiemannSetup): void {
    this.setup = setup;
    this.loaded ??= setup.wire;
    this.series.forgetNames();
  }

  /** A datagram gets no reply, so a query in it is not run. */
  readonly receive: Receive = (block, start, end) => void this.take(block.bytes.subarray(start, end), false);

  answer(frame: Buffer): Uint8Array {
    return this.take(frame, true);
  }

  refuse(why: string): Uint8Array {
    return this.wire.encodeError(why);
  }

  maxFrameBytes(): number {
    return this.setup.maxFrameBytes;
  }

  heldNames(): Iterable<string> {
    return this.series.heldNames();
  }

  expire(): Promise<void> {
    return this.series.expire(this.setup.expireAfterMilliseconds);
  }

  private get wire(): typeof Wire {
    return this.loaded!;
  }

  private take(bytes: Buffer, runsQueries: boolean): Uint8Array {
    const now = Date.now() / 1000;
    let reason = "malformed";
    this.packets++;
    try {
      const { events, query } = this.wire.decode(bytes, now);
      reason = "internal_error";
      const fault = this.record(events, now);
      if (query !== undefined && runsQueries) return this.runQuery(query);
      return fault ? this.refuse(`No event was taken: ${fault.explanation}`) : this.wire.ACKNOWLEDGEMENT;
    } catch (error) {
      const why = `Cannot take a Riemann message of ${bytes.length} bytes: ${messageOf(error)}`;
      this.dependencies.telemetry.drop({ stage: "riemann", reason }, () => why);
      return this.refuse(why);
    }
  }

  /** Gives a fault only if no event was taken, since a client that hears of one may send them all again. */
  private record(events: readonly StreamEvent[], now: number): Refusal | undefined {
    const { rules, emit, tail } = this.dependencies;
    const seenAt = performance.now();
    const points: Point[] = [];
    const faults: Refusal[] = [];
    for (const event of events) {
      this.events++;
      const { metric } = event;
      const fault = faultOf(event);
      let outcome: string | Refusal | undefined = fault;
      if (!fault && metric !== undefined) outcome = pointFaultOf(metric, event.time, now) ?? this.admit(event, seenAt);
      if (typeof outcome === "string") points.push(new Point(outcome, metric!, Math.floor(event.time)));
      else if (outcome) this.drop(event, outcome, fault ? "the event" : "the point of");
      if (tail.isWatched) this.show(event, outcome);
      // A state still counts where there is no point.
      if (fault) faults.push(fault);
      else rules.inject(outcome === NOT_FINITE ? { ...event, metric: undefined } : event);
    }
    if (points.length > 0) emit(points);
    return faults.length === events.length ? faults[0] : undefined;
  }

  private admit({ host = "", service = "" }: StreamEvent, seenAt: number): string | Refusal {
    const name = (): string | Refusal => this.setup.namer.hostPath(host, service.split(/[\s.]+/));
    return this.series.admit(`${host.length}:${host}${service}`, name, seenAt);
  }

  private runQuery(query: string): Uint8Array {
    let found: StreamEvent[];
    try {
      found = this.dependencies.rules.query(withDeadline(compileCondition(query)));
    } catch (error) {
      return this.refuse(`query: ${messageOf(error)}`);
    }
    const fits =
      found.length <= MAX_ANSWER_EVENTS &&
      found.reduce((sum, one) => sum + charactersIn(one), 0) <= MAX_ANSWER_CHARACTERS;
    if (fits) return this.wire.encodeEvents(found);
    return this.refuse(
      `${found.length} events match, and an answer holds ${MAX_ANSWER_EVENTS} or 8 MB; narrow the query`,
    );
  }

  private drop(
    { host = "", service = "" }: StreamEvent,
    { reason, explanation, intended = false }: Refusal,
    what: string,
  ): void {
    const describe = (): string => `Dropped ${what} ${quote(service)} from ${quote(host)}: ${explanation}`;
    this.dependencies.telemetry.drop({ stage: "riemann", reason, intended }, describe);
  }

  private show({ host, service, state, metric }: StreamEvent, outcome: string | Refusal | undefined): void {
    const fields = [host, service, state, metric].filter((field) => field !== undefined);
    this.dependencies.tail.show({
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
