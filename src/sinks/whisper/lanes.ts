// Points wait in two lanes, each with a spool. Those of series that have a file go first and are dropped last, so no
// flood of new names costs them anything.
//
// A series' points must be written in order, also when a restart repeats some. So a series leaves the second lane only
// once its points there are done for good. The filter that chooses the lane is replaced only while all of them are, and
// that lane then waits for what the first one holds. A restart that finds points in it goes on with the saved filter.
import { join } from "node:path";
import { toBytes } from "../../base/settings/values.js";
import type { PointBatch } from "../../model/point-batch.js";
import { NameFilter, placeOfBytes } from "../../store/name-filter.js";
import type { Chunk } from "../delivery/chunker.js";
import type { BacklogOptions } from "../delivery/open-backlog.js";
import { Outbox } from "../delivery/outbox.js";
import type { DestinationStatus, SinkContext } from "../sink.js";
import type { WhisperConfig } from "./config.js";
import { FilterFile } from "./filter-file.js";

/** Small enough for the writer to answer often even while it makes a file for each. */
const CHUNK_POINTS = 500;
/** Enough that the writer does not idle while an answer waits for its turn. */
const MAX_POSTED = 6;

export type LanesSetup = Pick<WhisperConfig, "queueSize" | "spool"> & { readonly spoolFolder: string };

function optionsOf({ queueSize, spool, spoolFolder }: LanesSetup, lane: string): BacklogOptions {
  const onDisk = { folder: join(spoolFolder, lane), maxBytes: toBytes(spool.maxSize) / 2, keepSeconds: 0 };
  return { batchSize: CHUNK_POINTS, queueBytes: toBytes(queueSize), spool: spool.enabled ? onDisk : undefined };
}

export class Lanes {
  private readonly known: Outbox;
  private readonly unknown: Outbox;
  /** The lane of each chunk that the writer has. */
  private readonly posted: Outbox[] = [];
  /** Until there is one, any series may have a file. */
  private filter: NameFilter | undefined;
  /** The same with later news. */
  private nextFilter: NameFilter | undefined;
  /** For the places that only the next filter has, where their points in the second lane end. */
  private readonly leaving = new Map<number, number>();
  private readonly filterFile: FilterFile | undefined;
  /** Where the first lane ended when the filter was chosen. */
  private knownEnd: number;

  constructor(
    private setup: LanesSetup,
    context: SinkContext,
    changed: () => void,
  ) {
    const open = (lane: string): Outbox =>
      new Outbox(optionsOf(setup, lane), { context, changed, label: () => `the store's ${lane} series` });
    [this.known, this.unknown] = [open("known"), open("new")];
    this.knownEnd = this.known.end;
    this.filterFile = setup.spool.enabled ? new FilterFile(setup.spoolFolder) : undefined;
    if (this.unknown.points > 0) this.filter = this.filterFile?.read();
  }

  add(points: PointBatch): void {
    const { unknown } = this;
    if (this.nextFilter && unknown.isDoneBefore(unknown.end)) this.changeFilter(this.nextFilter);
    const { block, starts, pathEnds } = points;
    this.shareMemory();
    for (let index = 0; index < points.length; index++) {
      this.laneFor(placeOfBytes(block.bytes, starts[index]!, pathEnds[index]!)).addPoints(points, index, index + 1);
    }
    this.shareMemory();
  }

  noteCensus(bits: Uint8Array): void {
    this.nextFilter = new NameFilter(bits);
    this.leaving.clear();
  }

  noteFound(places: readonly number[]): void {
    if (places.length === 0) return;
    this.nextFilter ??= new NameFilter(this.filter && new Uint8Array(this.filter.bits));
    for (const place of places) this.nextFilter.set(place);
  }

  /** Undefined while there is none, or the writer has enough. */
  nextToPost(): Chunk | undefined {
    const { known, unknown, posted } = this;
    if (posted.length >= MAX_POSTED) return undefined;
    const first = known.take();
    const chunk = first ?? (known.isDoneBefore(this.knownEnd) ? unknown.take() : undefined);
    if (chunk) posted.push(first ? known : unknown);
    return chunk;
  }

  /** Lets go of the chunk that was posted first, and gives the number of its points. */
  settle(): number {
    return this.posted.shift()?.settle() ?? 0;
  }

  /** Writing a point again changes nothing, so it does not matter how far a writer got. */
  takeBackPosted(): void {
    for (const lane of new Set(this.posted.splice(0))) lane.takeBack();
  }

  reconfigure(setup: LanesSetup): void {
    this.setup = setup;
    this.known.reconfigure(optionsOf(setup, "known"));
    this.unknown.reconfigure(optionsOf(setup, "new"));
  }

  status(): Pick<DestinationStatus, "heldPoints" | "heldBytes" | "spool"> {
    const [a, b] = [this.known.status(), this.unknown.status()];
    const spool = a.spool && {
      folder: this.setup.spoolFolder,
      bytes: a.spool.bytes + b.spool!.bytes,
      isWorking: a.spool.isWorking && b.spool!.isWorking,
    };
    return { heldPoints: a.heldPoints + b.heldPoints, heldBytes: a.heldBytes + b.heldBytes, spool };
  }

  /** As `Outbox.close`. */
  async close(deadline: number, deliver: (until: number) => Promise<void>): Promise<void> {
    let delivering: Promise<void> | undefined;
    const lanes = [this.known, this.unknown];
    await Promise.all(lanes.map((lane) => lane.close(deadline, (until) => (delivering ??= deliver(until)))));
    await this.filterFile?.close(deadline);
  }

  /** Under steady traffic the second lane is never done as a whole, so series also leave it one by one. */
  private laneFor(place: number): Outbox {
    const { filter, known, unknown, leaving } = this;
    if (!filter || filter.has(place)) return known;
    if (!this.nextFilter?.has(place)) return unknown;
    const end = leaving.get(place);
    if (end === undefined || !unknown.isDoneBefore(end)) {
      leaving.set(place, unknown.end + 1);
      return unknown;
    }
    leaving.delete(place);
    filter.set(place);
    return known;
  }

  private changeFilter(filter: NameFilter): void {
    this.leaving.clear();
    [this.filter, this.nextFilter, this.knownEnd] = [filter, undefined, this.known.end];
    this.filterFile?.save(filter);
  }

  private shareMemory(): void {
    this.unknown.limitMemory(Math.max(toBytes(this.setup.queueSize) - this.known.memoryBytes, 0));
  }
}
