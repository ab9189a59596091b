import { readSync } from "node:fs";
import { MAX_MESSAGE_BYTES } from "../base/bytes/block.js";
import { codeOf } from "../base/errors.js";
import type { DatagramQueue, Run } from "./datagram-queue.js";
import { warnOfFailedRead, type ListenerOptions } from "./listener.js";
import { PageQueue } from "./page-queue.js";
import type { Haul } from "./socket-poller.js";

/** Linux charges its buffer about this much for a datagram beside its bytes, and never less than half of it. */
const CHARGE_BYTES = 768;

/** The queue of a `node:dgram` socket. It is filled by the socket's events, and from its descriptor if that is known. */
export class DgramQueue implements DatagramQueue {
  private readonly pages = new PageQueue();
  /** Since the last haul. */
  private chargedBytes = 0;
  /** What a full queue has left in the kernel at the close. */
  private discarded = 0;

  constructor(
    private descriptor: number | undefined,
    private readonly bufferBytes: () => number,
    private readonly options: ListenerOptions,
  ) {}

  advance(takenBytes: number): Run {
    return this.pages.advance(takenBytes);
  }

  collect(): number {
    this.pages.add(this.readOne, this.mostInKernel());
    return this.pages.datagrams + this.discarded;
  }

  trim(): void {
    this.pages.trim();
  }

  /** Takes a datagram that an event has brought. */
  add(datagram: Buffer): void {
    const { telemetry, stage } = this.options;
    this.chargedBytes += CHARGE_BYTES + datagram.length;
    if (this.pages.add((bytes, at) => datagram.copy(bytes, at), 1) > 0) return;
    telemetry.drop({ stage, reason: "buffers_full" }, () => `Dropped a datagram: 64 MiB of them wait for ${stage}`);
  }

  /** Reads up to `most` datagrams from the descriptor. */
  haul(most: number): Haul {
    const datagrams = this.pages.add(this.readOne, most);
    const { chargedBytes } = this;
    this.chargedBytes = 0;
    return { datagrams, chargedBytes, hasMore: datagrams === most || this.pages.isFull };
  }

  /** What does not fit is numbered too, so that it counts as lost. */
  emptyKernel(): void {
    this.collect();
    if (!this.pages.isFull) return;
    const [scrap, most] = [Buffer.allocUnsafe(MAX_MESSAGE_BYTES), this.mostInKernel()];
    while (this.discarded < most && this.readOne(scrap, 0) >= 0) this.discarded++;
  }

  /** Call it before the socket closes, since its descriptor may then become another file's. */
  detach(): void {
    this.descriptor = undefined;
  }

  private mostInKernel(): number {
    return this.descriptor === undefined ? 0 : this.bufferBytes() / (CHARGE_BYTES / 2);
  }

  private readonly readOne = (bytes: Buffer, at: number): number => {
    try {
      const size = readSync(this.descriptor!, bytes, at, MAX_MESSAGE_BYTES, null);
      this.chargedBytes += CHARGE_BYTES + size;
      return size;
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") warnOfFailedRead(this.options, error);
      return -1;
    }
  };
}
