import { HEADER_BYTES, recordBytes, TOO_LARGE, type DatagramQueue, type Run } from "./datagram-queue.js";
import { LARGE_BYTES, type ListenerOptions, type Pump } from "./listener.js";
import type { Work } from "./in-turns.js";

/** A flood must leave the event loop time for flushes and HTTP. */
const TURN_MILLISECONDS = 3;

/** Hands a queue's datagrams to a receiver, for a few milliseconds in each turn of the event loop. */
export class DatagramPump implements Pump {
  private taken = 0;
  /** It takes no datagram past this number. */
  private mark = Infinity;
  /** Shared by all who wait for the mark. */
  private caughtUp: Promise<void> | undefined;
  private onMark: (() => void) | undefined;
  /** The clock is read after this many bytes, since reading it costs more than a known line does. */
  private readonly stepBytes: number;
  /** What is left of a large datagram. */
  private rest: Work<unknown> | undefined;
  private nextTurn: NodeJS.Immediate | undefined;
  /** No turn begins from then on. */
  private deadline = Infinity;

  /** It has a part of a turn where it is one of several `pumps` on an address. */
  constructor(
    private readonly queue: DatagramQueue,
    private readonly options: ListenerOptions,
    private readonly pumps = 1,
  ) {
    // A line spells its name out, while in other protocols nine bytes can stand for a new series with a long one.
    this.stepBytes = options.lineRules ? 4 * LARGE_BYTES : LARGE_BYTES / 8;
  }

  get isBusy(): boolean {
    return this.nextTurn !== undefined;
  }

  /** Call it when the queue has grown. */
  wake(): void {
    if (!this.isBusy) this.turn();
  }

  catchUp(): Promise<void> | undefined {
    this.mark = this.queue.collect();
    this.wake();
    return this.isBusy ? (this.caughtUp ??= new Promise((resolve) => (this.onMark = resolve))) : undefined;
  }

  resume(): void {
    this.mark = Infinity;
    this.wake();
  }

  trim(): void {
    this.queue.trim();
  }

  /** For when the socket is closed. It hands over what waits, until the deadline, and counts the rest. */
  async finish(deadline: number): Promise<void> {
    this.deadline = deadline;
    await this.catchUp();
    const { telemetry, stage } = this.options;
    const left = this.queue.collect() - this.taken + (this.rest ? 1 : 0);
    const describe = (): string => `Dropped ${left} ${stage} datagrams that still waited when their socket closed`;
    if (left > 0) telemetry.drop({ stage, reason: "listener_closed" }, describe, left);
  }

  private readonly turn = (): void => {
    const startedAt = performance.now();
    const turnEnd = startedAt + TURN_MILLISECONDS / this.pumps;
    let run = this.queue.advance(0);
    let at = run.start;
    const hasWork = (): boolean =>
      startedAt < this.deadline && (this.rest !== undefined || (at < run.end && this.taken < this.mark));
    while (hasWork()) {
      if (!this.rest) at = this.takeStep(run, at);
      else if (this.rest.next().done) this.rest = undefined;
      if (at === run.end) at = (run = this.queue.advance(at - run.start)).start;
      if (performance.now() >= turnEnd) break;
    }
    if (at > run.start) this.queue.advance(at - run.start);

    this.nextTurn = hasWork() ? setImmediate(this.turn) : undefined;
    if (this.isBusy) return;
    this.onMark?.();
    this.onMark = this.caughtUp = undefined;
  };

  /** Gives the position of the next record. */
  private takeStep({ block, end }: Run, at: number): number {
    const { receive, receiveLarge } = this.options;
    const { view } = block;
    const stepEnd = Math.min(at + this.stepBytes, end);
    const most = Math.min(this.mark - this.taken, this.stepBytes);
    let count = 0;
    for (let hasMore = true; hasMore;) {
      const size = view.getInt32(at, true);
      const start = at + HEADER_BYTES;
      at += recordBytes(size);
      hasMore = ++count < most && at < stepEnd && view.getInt32(at, true) !== TOO_LARGE;
      if (size === TOO_LARGE) this.dropTooLarge();
      else if (size <= LARGE_BYTES || !receiveLarge) receive(block, start, start + size, hasMore);
      else if ((this.rest = receiveLarge(block, start, start + size))) break;
    }
    this.taken += count;
    return at;
  }

  private dropTooLarge(): void {
    const { telemetry, stage } = this.options;
    telemetry.drop({ stage, reason: "datagram_too_large" }, () => "Dropped a datagram larger than 64 KiB");
  }
}
