import type { Block, Receive } from "../base/bytes/block.js";
import { BATCH } from "./slots.js";
import { Spill } from "./spill.js";

/** A flood must leave the event loop time for flushes and HTTP. */
const TURN_MILLISECONDS = 3;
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
  private lastBehindAt = -Infinity;
  private nextTurn: NodeJS.Immediate | undefined;

  constructor(
    private readonly read: ReadBatch,
    private readonly receive: Receive,
  ) {}

  /** Call it when the socket is readable. */
  readonly run = (): void => {
    const { spill } = this;
    let now = performance.now();
    if (now - this.lastBehindAt > CALM_MILLISECONDS) this.isOverloaded = false;
    // The first batch is the slowest of all.
    if (!this.hasRun) this.fillSpill();
    this.hasRun = true;
    for (let mayHaveMore = true, turnEnd = now + TURN_MILLISECONDS; mayHaveMore && now < turnEnd;) {
      if (spill.datagrams > 0) spill.take(SPILL_STEP, this.receive);
      else mayHaveMore = this.read(this.receive) === BATCH;
      const startedAt = now;
      now = performance.now();
      if (spill.datagrams === 0 && now - startedAt <= SLOW_BATCH_MILLISECONDS && now < turnEnd) continue;
      this.lastBehindAt = now;
      this.fillSpill();
    }
    clearImmediate(this.nextTurn);
    this.nextTurn = spill.datagrams > 0 ? setImmediate(this.run) : undefined;
  };

  /** Runs once the event loop has polled. */
  runSoon(): void {
    this.nextTurn ??= setImmediate(this.run);
  }

  /** Takes a datagram that left the kernel some other way. It waits behind those in the spill, and the oldest makes room. */
  add(block: Block, size: number): void {
    const { spill } = this;
    if (spill.datagrams === 0) {
      this.receive(block, 0, size);
      return;
    }
    spill.push(block, 0, size);
    do spill.take(1, this.receive);
    while (spill.bytes > MAX_SPILL_BYTES);
  }

  /** Hands over what it still holds, and reads no more. */
  finish(): void {
    clearImmediate(this.nextTurn);
    this.spill.take(Infinity, this.receive);
  }

  private fillSpill(): void {
    const { spill } = this;
    for (let batches = 0; batches < MAX_SPILL_BATCHES_AT_ONCE; batches++) {
      this.isOverloaded ||= spill.bytes >= MAX_SPILL_BYTES || spill.datagrams >= MAX_SPILL_DATAGRAMS;
      if (this.isOverloaded || this.read(spill.push) < BATCH) break;
    }
  }
}
