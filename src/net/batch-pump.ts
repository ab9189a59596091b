import { setImmediate as nextTurn } from "node:timers/promises";
import type { Block, Receive } from "../base/bytes/block.js";
import { LARGE_BYTES, type Receiver } from "./listener.js";
import { BATCH } from "./slots.js";
import { Spill } from "./spill.js";
import type { Work } from "./in-turns.js";

/** A flood must leave the event loop time for flushes and HTTP. */
const TURN_MILLISECONDS = 3;
/** A turn that lasts this long ends within its batch. */
const LONG_TURN_MILLISECONDS = 8;
/** A batch of known series takes a tenth of this. */
const SLOW_BATCH_MILLISECONDS = 2;
/** An overload is over when no turn has left datagrams waiting for this long. */
const CALM_MILLISECONDS = 1000;
/** While it is behind, the kernel is emptied after this many datagrams: uncompiled code takes a millisecond over each. */
const SPILL_STEP = 16;
const MAX_SPILL_BYTES = 64 << 20;
const MAX_SPILL_DATAGRAMS = 200_000;
const MAX_SPILL_BATCHES_AT_ONCE = 128;

/** Reads up to `BATCH` datagrams from the kernel without waiting, hands them over, and gives their number. */
type ReadBatch = (receive: Receive) => number;

/**
 * Moves batches of datagrams from the kernel to a receiver.
 *
 * The receiver falls behind for longer than the kernel's buffer lasts while it learns new series, each of which costs
 * some thirty times as much as a known one, and while a flush takes half of the time. After a slow batch, or a turn that
 * leaves datagrams waiting, the pump therefore empties that buffer into its own, and works from there until it has caught
 * up. If its own fills too, the load is no burst, and copying would only slow it further.
 */
export class BatchPump {
  private readonly spill = new Spill();
  private isOverloaded = false;
  private hasRun = false;
  /** From the first `add` of a turn to its end. */
  private isAdding = false;
  private isFinishing = false;
  private lastBehindAt = -Infinity;
  private breakAt = Infinity;
  private readonly bytesPerClock: number;
  private bytesSinceClock = 0;
  /** While it is set, the rest of a batch goes to the spill. */
  private isBreaking = false;
  /** What is left of a large datagram. It comes before the spill. */
  private rest: Work<unknown> | undefined;
  private nextTurn: NodeJS.Immediate | undefined;

  constructor(
    private readonly read: ReadBatch,
    private readonly receiver: Receiver,
  ) {
    // A line spells its name out, while in other protocols nine bytes can stand for a new series with a long one.
    this.bytesPerClock = receiver.lineRules ? 2 * LARGE_BYTES : LARGE_BYTES / 8;
  }

  get isBusy(): boolean {
    return this.rest !== undefined || this.spill.datagrams > 0;
  }

  /** Call it when the socket is readable. */
  readonly run = (): void => {
    let now = this.beginTurn();
    if (now - this.lastBehindAt > CALM_MILLISECONDS) this.isOverloaded = false;
    // The first batch is the slowest of all.
    if (!this.hasRun) this.fillSpill();
    this.hasRun = true;
    for (let mayHaveMore = true, turnEnd = now + TURN_MILLISECONDS; mayHaveMore && now < turnEnd;) {
      if (this.isBusy) this.catchUp(SPILL_STEP);
      else mayHaveMore = this.read(this.handOver) === BATCH;
      const startedAt = now;
      now = performance.now();
      if (!this.isBusy && now - startedAt <= SLOW_BATCH_MILLISECONDS && now < turnEnd) continue;
      this.lastBehindAt = now;
      this.fillSpill();
    }
    clearImmediate(this.nextTurn);
    this.nextTurn = this.isBusy ? setImmediate(this.run) : undefined;
  };

  /** Runs once the event loop has polled. */
  runSoon(): void {
    this.nextTurn ??= setImmediate(this.run);
  }

  /**
   * Takes a datagram that left the kernel some other way. It waits behind those in the spill, and the oldest makes room.
   * False if it is dropped, since the spill is full and this turn has no time left to make room.
   */
  add(block: Block, size: number): boolean {
    const { spill } = this;
    if (!this.isAdding) {
      this.isAdding = true;
      this.beginTurn();
      setImmediate(this.endAdding);
    }
    if (!this.isBusy) {
      this.handOver(block, 0, size);
      return true;
    }
    const isFull = (): boolean => spill.bytes + size > MAX_SPILL_BYTES || spill.datagrams >= MAX_SPILL_DATAGRAMS;
    do spill.take(1, this.handOver, this.mayGoOn);
    while (isFull() && this.mayGoOn());
    if (isFull()) return false;
    spill.push(block, 0, size);
    return true;
  }

  /** Hands over what it still holds, until the deadline, and reads no more. Gives the number of datagrams left. */
  async finish(deadline: number): Promise<number> {
    this.isFinishing = true;
    clearImmediate(this.nextTurn);
    while (this.isBusy && this.beginTurn() < deadline) {
      this.catchUpForTurn();
      await nextTurn();
    }
    return this.spill.datagrams + (this.rest ? 1 : 0);
  }

  private readonly endAdding = (): void => {
    this.isAdding = false;
    if (this.isBusy && !this.isFinishing) this.runSoon();
  };

  private beginTurn(): number {
    const now = performance.now();
    this.breakAt = now + LONG_TURN_MILLISECONDS;
    this.isBreaking = false;
    return now;
  }

  private readonly mayGoOn = (): boolean => !this.isBreaking && !this.rest;

  private catchUpForTurn(): void {
    while (this.isBusy && performance.now() < this.breakAt) this.catchUp(SPILL_STEP);
  }

  private catchUp(datagrams: number): void {
    if (!this.rest) this.spill.take(datagrams, this.handOver, this.mayGoOn);
    else if (this.rest.next().done) this.rest = undefined;
  }

  /** The clock is read by bytes, since reading it costs more than a known line does. */
  private readonly handOver: Receive = (block, start, end, hasMore) => {
    const { receiver } = this;
    if (!this.mayGoOn()) {
      this.spill.push(block, start, end);
      return;
    }
    if ((this.bytesSinceClock += end - start) > this.bytesPerClock) {
      this.bytesSinceClock = 0;
      this.isBreaking = performance.now() > this.breakAt;
    }
    if (end - start > LARGE_BYTES && receiver.receiveLarge) this.rest = receiver.receiveLarge(block, start, end);
    else receiver.receive(block, start, end, hasMore && !this.isBreaking);
  };

  private fillSpill(): void {
    const { spill } = this;
    for (let batches = 0; batches < MAX_SPILL_BATCHES_AT_ONCE; batches++) {
      this.isOverloaded ||= spill.bytes >= MAX_SPILL_BYTES || spill.datagrams >= MAX_SPILL_DATAGRAMS;
      if (this.isOverloaded || this.read(spill.push) < BATCH) break;
    }
  }
}
