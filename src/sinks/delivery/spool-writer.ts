import { codeOf } from "../../base/errors.js";
import type { StoredRecord } from "../../base/files/records.js";
import { Wakeup } from "../../base/wakeup.js";
import type { Spool } from "../spool/spool.js";
import type { BacklogEvents } from "./backlog-events.js";
import type { MemoryQueue } from "./memory-queue.js";
import { unpack } from "./packing.js";

export const RETRY_MILLISECONDS = 5000;
/** A disk that takes longer over one write counts as failing, so that it holds no point back from a live Carbon. */
export const HUNG_MILLISECONDS = 2000;

/** A write costs as much as some hundreds of points, so a steady trickle is gathered for this long, or to this size. */
export const GATHER_MILLISECONDS = 100;
const GATHER_BYTES = 1 << 19;

interface Owner {
  confirmed(): number;
  stored(chunks: readonly StoredRecord[]): void;
  failed(): void;
  enforceCap(): void;
}

/** Moves chunks from memory to the spool, and keeps the spool's cursor and size. One thing at a time, off the thread. */
export class SpoolWriter {
  isWorking = true;
  /** Where the latest write ends. */
  writtenTo = 0;
  private isDiskFull = false;
  private isBusy = false;
  private isWanted = false;
  private retry: NodeJS.Timeout | undefined;
  private isClosed = false;
  private lastWriteAt = -Infinity;
  private readonly wakeup = new Wakeup();

  constructor(
    private readonly spool: Spool,
    private readonly memory: MemoryQueue,
    private readonly events: BacklogEvents,
    private readonly owner: Owner,
  ) {}

  /** Sees to it that all there is to do gets done. */
  work(): void {
    this.isWanted = true;
    if (!this.isBusy && !this.retry) void this.run();
    else if (this.hasEnough()) this.wakeup.wake();
  }

  /** Gives a failed disk one more try. */
  async close(deadline: number): Promise<void> {
    clearTimeout(this.retry);
    this.retry = undefined;
    this.isClosed = true;
    this.work();
    await this.wakeup.until(() => !this.isBusy, deadline);
  }

  private async run(): Promise<void> {
    this.isBusy = true;
    try {
      while (this.isWanted || this.memory.size > 0) {
        await this.wakeup.until(() => this.hasEnough(), this.lastWriteAt + GATHER_MILLISECONDS);
        this.isWanted = false;
        const watchdog = setTimeout(() => this.fail(new Error("the disk does not answer")), HUNG_MILLISECONDS);
        await this.step().finally(() => clearTimeout(watchdog));
      }
    } catch (error) {
      this.fail(error);
      if (!this.isClosed) this.retry = setTimeout(() => this.tryAgain(), RETRY_MILLISECONDS);
    }
    this.isBusy = false;
    this.wakeup.wake();
  }

  private async step(): Promise<void> {
    const { spool, memory, owner } = this;
    const trim = (sparesKept: boolean): Promise<void> => {
      owner.enforceCap();
      return spool.trim(() => owner.confirmed(), sparesKept);
    };
    // On a full disk, removing what has a receipt may be what makes room.
    if (!this.isWorking) await trim(!this.isDiskFull).catch(() => undefined);
    const chunks = memory.oldest(spool.batchBytes).map(unpack);
    if (chunks.length > 0) {
      this.lastWriteAt = performance.now();
      this.writtenTo = chunks.at(-1)!.first + chunks.at(-1)!.count;
      await spool.append(chunks);
      memory.removeBefore(chunks.at(-1)!.first + 1);
      owner.stored(chunks);
      if (!this.isWorking) this.events.diskFailed();
      this.isWorking = true;
      this.events.changed();
    }
    // The cursor goes first: a stop may end during the sync, and what was sent only once would then go again.
    const { cursor } = spool;
    await trim(true);
    if (spool.cursor !== cursor) this.events.changed();
    if (this.isClosed && memory.size === 0) await spool.seal().then(() => trim(true));
    await spool.history.save(spool.folder, this.isClosed);
  }

  private hasEnough(): boolean {
    return this.isClosed || this.memory.memoryBytes >= Math.min(GATHER_BYTES, this.spool.batchBytes);
  }

  private tryAgain(): void {
    this.retry = undefined;
    this.work();
  }

  private fail(error: unknown): void {
    this.isWorking = false;
    this.isDiskFull = ["ENOSPC", "EDQUOT"].includes(codeOf(error) ?? "");
    this.writtenTo = 0;
    this.owner.failed();
    this.events.diskFailed(error);
    this.events.changed();
  }
}
