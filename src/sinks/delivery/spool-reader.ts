import { codeOf, messageOf } from "../../base/errors.js";
import type { StoredRecord } from "../../base/files/records.js";
import { sleep } from "../../base/wait.js";
import { segmentName, type Segment } from "../spool/segments.js";
import type { Spool } from "../spool/spool.js";
import type { BacklogEvents } from "./backlog-events.js";
import { giveBack } from "./pool.js";

const MAX_OFFERED_BYTES = 4 << 20;
/** An error such as too many open files passes, so a segment is given up only after this many tries. */
const MAX_TRIES = 5;
const RETRY_MILLISECONDS = 1000;

interface Reading {
  readonly chunks: StoredRecord[];
  readonly end: number;
  /** What to say if chunks are missing. */
  readonly fault: string;
}

/** Keeps the next chunks of a spool at hand: at most a segment of them, and those that were only just written. */
export class SpoolReader {
  isReading = false;
  private ahead: StoredRecord[] = [];
  private aheadBytes = 0;
  /** Every whole chunk from the position up to here is in `ahead`. */
  private coveredTo = 0;
  private damageCountedTo = 0;
  private generation = 0;

  constructor(
    private readonly spool: Spool,
    private readonly events: BacklogEvents,
  ) {}

  /**
   * The first chunk at or after `position`, or a position to skip to, past damage. Undefined when the spool has no
   * more, or while it `isReading`.
   */
  peek(position: number): StoredRecord | number | undefined {
    while (this.ahead[0] && this.ahead[0].first < position) {
      const { bytes } = this.ahead.shift()!;
      this.aheadBytes -= bytes.length;
      giveBack(bytes);
    }
    if (this.ahead[0] || this.isReading) return this.ahead[0];
    if (position < this.coveredTo) return this.coveredTo;
    const segment = this.spool.segments.find(({ end, first }) => end > Math.max(position, first));
    if (segment) void this.read(segment, Math.max(position, segment.first));
    return undefined;
  }

  /** Takes chunks that were just written, if they are next anyway. So a live Carbon is fed with no read. */
  offer(chunks: readonly StoredRecord[], position: number): void {
    const isNext = chunks[0]!.first === Math.max(position, this.coveredTo);
    if (isNext && !this.isReading && this.aheadBytes < MAX_OFFERED_BYTES) this.keep(chunks, endOf(chunks.at(-1)!));
    else for (const { bytes } of chunks) giveBack(bytes);
  }

  /** For when the position moves other than by taking chunks. */
  forget(): void {
    this.ahead = [];
    this.aheadBytes = this.coveredTo = 0;
    this.generation++;
  }

  private keep(chunks: readonly StoredRecord[], coveredTo: number): void {
    for (const chunk of chunks) {
      this.ahead.push(chunk);
      this.aheadBytes += chunk.bytes.length;
    }
    this.coveredTo = coveredTo;
  }

  private async read(segment: Segment, from: number): Promise<void> {
    const { generation } = this;
    this.isReading = true;
    const { chunks, end, fault } = await this.tryToRead(segment, from, 1);
    this.isReading = false;

    if (generation === this.generation) {
      const uncounted = Math.max(from, this.damageCountedTo);
      const found = chunks.reduce((sum, { first, count }) => (first >= uncounted ? sum + count : sum), 0);
      const where = `${this.spool.folder}/${segmentName(segment)}`;
      if (end - uncounted > found) this.events.dropped("spool_damaged", end - uncounted - found, `${where} ${fault}`);
      this.damageCountedTo = Math.max(this.damageCountedTo, end);
      this.keep(chunks, end);
    }
    this.events.changed();
  }

  private async tryToRead(segment: Segment, from: number, tries: number): Promise<Reading> {
    const { folder } = this.spool;
    const { end } = segment;
    try {
      return { chunks: await this.spool.read(segment, from), end, fault: "is damaged" };
    } catch (error) {
      const isGone = codeOf(error) === "ENOENT" && folder === this.spool.folder;
      if (isGone || tries === MAX_TRIES) return { chunks: [], end, fault: `cannot be read: ${messageOf(error)}` };
      await sleep(RETRY_MILLISECONDS);
      return this.tryToRead(segment, from, tries + 1);
    }
  }
}

function endOf({ first, count }: StoredRecord): number {
  return first + count;
}
