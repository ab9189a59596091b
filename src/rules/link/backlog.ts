import type { StreamEvent } from "../../model/event.js";
import type { PointBatch } from "../../model/point-batch.js";
import { BatchWriter } from "../batch.js";
import { Phrasebook } from "../phrasebook.js";
import { thisMoment, type Outcome, type Task } from "../protocol.js";

/** A batch is what a failure of the room loses. */
const BATCH_BYTES = 128 * 1024;
/** What an entry counts for beside its batch. */
const ENTRY_BYTES = 512;
/**
 * A batch has one time of arrival, up to which a sender whose clock is ahead moves the streams' time. If it were much
 * later than the first events, the index would expire what the rest of the batch renews.
 */
const BATCH_MILLISECONDS = 20;

export interface Entry {
  readonly kind: Task["kind"];
  /** Called when its turn has come. */
  readonly task: () => Task;
  readonly events?: number;
  readonly bytes?: number;
  /** On `performance.now()`. */
  readonly since?: number;
  /** A later move of the clock does not do its work. */
  readonly mustRun?: boolean;
  /** Without an outcome, the room has failed. */
  readonly onEnd?: (outcome: Outcome | undefined) => void;
}

/** What waits for the room, in order. Events are limited in bytes; whoever adds other tasks limits their number. */
export class Backlog {
  maxBytes = 0;
  readonly book = new Phrasebook();
  private entries: Entry[] = [];
  private sealedBytes = 0;
  private readonly writer = new BatchWriter(this.book);
  private openedAt = 0;
  private moment = thisMoment();
  private stream: string | undefined;

  get bytes(): number {
    return this.sealedBytes + (this.writer.count > 0 ? this.writer.size : 0);
  }

  get hasEntries(): boolean {
    return this.entries.length > 0;
  }

  get isEmpty(): boolean {
    return !this.hasEntries && this.writer.count === 0;
  }

  /** Gives how many were taken. Without `events`, each point stands for one. */
  addEvents(points: PointBatch, events: readonly StreamEvent[] | undefined, stream?: string): number {
    const { writer } = this;
    const { length } = events ?? points;
    if (performance.now() - this.openedAt > BATCH_MILLISECONDS || stream !== this.stream) this.seal();
    this.moment = thisMoment();
    this.stream = stream;
    for (let at = 0; at < length; at++) {
      if (writer.count === 0) {
        if (this.sealedBytes >= this.maxBytes) return at;
        this.openedAt = performance.now();
        if (this.sealedBytes === 0) this.book.renewIfDue();
      }
      if (events) writer.addEvent(events[at]!);
      else writer.addPoint(points, at);
      if (writer.size >= BATCH_BYTES) this.seal();
    }
    return length;
  }

  add(entry: Entry): void {
    this.seal();
    // The later of two moves of the clock does the work of both, and subscriptions are sent as they are by then.
    const last = this.entries.at(-1);
    if (entry.kind === "advance" && last?.kind === "advance" && !last.mustRun) this.entries.pop();
    if (entry.kind === "subscriptions" && this.entries.some(({ kind }) => kind === entry.kind)) return;
    this.entries.push(entry);
  }

  addFirst(...entries: Entry[]): void {
    this.entries.unshift(...entries);
  }

  /** False if it has had its turn. */
  remove(entry: Entry): boolean {
    const at = this.entries.indexOf(entry);
    return at >= 0 && this.entries.splice(at, 1).length > 0;
  }

  take(): Entry | undefined {
    if (!this.hasEntries) this.seal();
    const entry = this.entries.shift();
    this.sealedBytes -= entry?.bytes ?? 0;
    return entry;
  }

  takeAll(): Entry[] {
    this.seal();
    this.sealedBytes = 0;
    return this.entries.splice(0);
  }

  private seal(): void {
    if (this.writer.count === 0) return;
    const { openedAt, moment, stream } = this;
    const batch = this.writer.finish();
    const bytes = batch.bytes.length + ENTRY_BYTES;
    const task = (): Task => ({ kind: "events", batch, stream, moment, lesson: this.book.nextLesson() });
    this.entries.push({ kind: "events", task, events: batch.count, bytes, since: openedAt });
    this.sealedBytes += bytes;
  }
}
