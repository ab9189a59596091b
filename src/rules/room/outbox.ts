import { charactersIn, STANDARD_FIELDS, type StreamEvent } from "../../model/event.js";
import type { Notice } from "../../sinks/sink.js";
import { BatchWriter } from "../batch.js";
import type { NoticeHead, Report } from "../protocol.js";
import type { Reporter } from "../runtime.js";

const PARCEL_BYTES = 128 * 1024;
/** The streams pause while a parcel waits, so only what one event or timer puts out can come near this. */
const MAX_BYTES = 32 << 20;
const HEAD_BYTES = 100;
const MAX_EVENT_CHARACTERS = 1 << 20;
const KNOWN_FIELDS: ReadonlySet<string> = new Set([...STANDARD_FIELDS, "attributes"]);

type Parcel = Report["outputs"];

/** What `output` steps have given, on its way to the gateway in parcels. Each sink's events keep their order. */
export class Outbox {
  private readonly writers = new Map<string, { readonly writer: BatchWriter; heads: NoticeHead[] }>();
  private openBytes = 0;
  private readonly parcels: Parcel[] = [];
  private bytes = 0;

  constructor(private readonly reporter: Reporter) {}

  get isEmpty(): boolean {
    return this.openBytes === 0 && this.parcels.length === 0;
  }

  get isBackedUp(): boolean {
    return this.parcels.length > 0;
  }

  readonly add = (sink: string, event: StreamEvent): void => {
    this.write(sink, event);
    if (this.openBytes >= PARCEL_BYTES) this.seal();
  };

  addNotice(sink: string, { id, stream, events, isList, isWithdrawal }: Notice, number: number): void {
    const count = events.filter((event) => this.write(sink, event)).length;
    this.openFor(sink).heads.push({ id, stream, isList, isWithdrawal, number, count });
    if ((this.openBytes += HEAD_BYTES) >= PARCEL_BYTES) this.seal();
  }

  take(): Parcel {
    if (this.parcels.length === 0) this.seal();
    const parcel = this.parcels.shift()!;
    this.bytes -= sizeOf(parcel);
    return parcel;
  }

  private openFor(sink: string): { readonly writer: BatchWriter; heads: NoticeHead[] } {
    if (!this.writers.has(sink)) this.writers.set(sink, { writer: new BatchWriter(), heads: [] });
    return this.writers.get(sink)!;
  }

  private write(sink: string, event: StreamEvent): boolean {
    if (this.bytes + this.openBytes >= MAX_BYTES) {
      this.drop("queue_full", `${MAX_BYTES >> 20} MiB of output from one event or timer wait already`, sink);
      return false;
    }
    const others = otherFields(event);
    if (charactersIn(event) + (others?.length ?? 0) > MAX_EVENT_CHARACTERS) {
      this.drop("event_too_large", `it holds over ${MAX_EVENT_CHARACTERS} characters`, sink);
      return false;
    }
    const { writer } = this.openFor(sink);
    const before = writer.size;
    writer.addEvent(event, others);
    this.openBytes += writer.size - before;
    return true;
  }

  private seal(): void {
    const open = [...this.writers].filter(([, { writer, heads }]) => writer.count > 0 || heads.length > 0);
    const parcel = open.map(([sink, { writer, heads }]) => [sink, writer.finish(), heads.splice(0)] as const);
    this.parcels.push(parcel);
    this.bytes += sizeOf(parcel);
    this.openBytes = 0;
  }

  private drop(reason: string, why: string, sink: string): void {
    this.reporter.drop({ stage: "output", reason }, () => `Did not output an event to ${sink}: ${why}`);
  }
}

function sizeOf(parcel: Parcel): number {
  return parcel.reduce((sum, [, { bytes }]) => sum + bytes.length, 0);
}

/** A user's action may add fields of its own, which a webhook passes on. */
function otherFields(event: StreamEvent): string | undefined {
  if (Object.keys(event).every((key) => KNOWN_FIELDS.has(key))) return undefined;
  return JSON.stringify(Object.fromEntries(Object.entries(event).filter(([key]) => !KNOWN_FIELDS.has(key))));
}
