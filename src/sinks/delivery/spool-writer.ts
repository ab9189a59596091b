import type { StoredRecord } from "../../storage/records.js";
import type { Spool } from "../spool/spool.js";
import type { BacklogEvents } from "./backlog.js";
import type { MemoryQueue } from "./memory-queue.js";
import { Wakeup } from "./wakeup.js";

export const RETRY_MILLISECONDS = 5000;
/** A disk that takes longer over one write counts as failing, so that it holds no point back from a live Carbon. */
const HUNG_MILLISECONDS = 2000;

interface Owner {
  confirmed(): number;
  stored(chunks: readonly StoredRecord[]): void;
  enforceCap(): number;
}

/** Moves chunks from memory to the spool, and keeps the spool's cursor and size. One thing at a time, off the thread. */
export class SpoolWriter {
  isWorking = true;
  private isBusy = false;
  private isWanted = false;
  private retry: NodeJS.Timeout | undefined;
  private isClosed = false;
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
  }

  /** Gives a failed disk one more try, and waits for it only as long as it makes progress. */
  async close(): Promise<void> {
    clearTimeout(this.retry);
    this.retry = undefined;
    this.isClosed = true;
    this.work();
    for (let left = Infinity; this.isBusy && this.memory.size < left;) {
      left = this.memory.size;
      await this.wakeup.until(() => !this.isBusy, performance.now() + HUNG_MILLISECONDS);
    }
  }

  private async run(): Promise<void> {
    this.isBusy = true;
    // Lets the chunks of one slice of a flush gather into one write.
    await Promise.resolve();
    const watchdog = setTimeout(() => this.fail(new Error("the disk does not answer")), HUNG_MILLISECONDS);
    try {
      for (; this.isWanted || this.memory.size > 0; watchdog.refresh()) {
        this.isWanted = false;
        await this.step();
      }
    } catch (error) {
      this.fail(error);
      if (!this.isClosed) this.retry = setTimeout(() => this.tryAgain(), RETRY_MILLISECONDS);
    }
    clearTimeout(watchdog);
    this.isBusy = false;
    this.wakeup.wake();
  }

  private async step(): Promise<void> {
    const { spool, memory, owner } = this;
    const trim = (): Promise<void> => {
      const keepFrom = owner.enforceCap();
      return spool.trim(owner.confirmed(), keepFrom);
    };
    // On a full disk, removing what has a receipt may be what makes room.
    if (!this.isWorking) await trim().catch(() => undefined);
    const chunks = memory.oldest(spool.batchBytes);
    if (chunks.length > 0) {
      await spool.append(chunks);
      memory.removeBefore(chunks.at(-1)!.first + 1);
      owner.stored(chunks);
      if (!this.isWorking) this.events.diskFailed();
      this.isWorking = true;
      this.events.changed();
    }
    if (this.isClosed && memory.size === 0) await spool.seal();
    await trim();
  }

  private tryAgain(): void {
    this.retry = undefined;
    this.work();
  }

  private fail(error: unknown): void {
    this.isWorking = false;
    this.events.diskFailed(error);
    this.events.changed();
  }
}
