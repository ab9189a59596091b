// Tables of JSON values that outlast the process. They are held in memory, and each change is a record in a spool:
//
//   [table, key, order, value]   sets a row; `order` is its place among the rows
//   [table, key]                 removes one
//
// Once the spool is mostly outdated, all rows are written again, and the segments before them go.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { readRecords } from "../../base/files/records.js";
import type { Steps } from "../../base/slices.js";
import { Wakeup } from "../../base/wakeup.js";
import { HUNG_MILLISECONDS, RETRY_MILLISECONDS } from "../delivery/spool-writer.js";
import { findFirsts, segmentName } from "./segments.js";
import { Spool } from "./spool.js";

/** The tables of what a receiver has yet to be told. Any other holds mere notes. The names are stored. */
const OWED_TABLES = ["waiting", "firing", "resolved"];
/** Only sets the size of the segments: the owner limits the rows. */
const SPOOL_BYTES = 16 << 20;
const SLACK_BYTES = 256 << 10;
const ROWS_PER_WRITE = 256;

interface Row {
  readonly table: string;
  readonly key: string;
  order: number;
  /** Undefined once it is removed. */
  value: unknown;
  /** Of its record, or 0 if it has none. */
  bytes: number;
  /** Whether the disk may have it, so that its removal needs a record. */
  isWritten: boolean;
}

export interface Table<Value> {
  /** In the order of a `Map`. */
  entries(): [key: string, value: Value][];
  /** The value is read when it is written, which is later. */
  set(key: string, value: Value): void;
  delete(key: string): void;
  isStored(key: string): boolean;
}

export class Ledger {
  isWorking = true;
  /** The records that could not be read at the start. */
  readonly damaged: number;
  private readonly spool: Spool;
  private readonly rows = new Map<string, Row>();
  /** The rows that differ from the disk, each with the number of its first such change. */
  private readonly changed = new Map<Row, number>();
  private changes = 0;
  /** The number of the first change in the write that is under way. */
  private writingFrom = Infinity;
  private rewrite: { readonly from: number; readonly rows: Row[] } | undefined;
  private mustRewrite = false;
  private end: number;
  private nextOrder = 0;
  private liveBytes = 0;
  private state: "open" | "closing" | "closed" = "open";
  private readonly wakeup = new Wakeup();
  private running: Promise<void> | undefined;

  /** `report` gets an error of the disk, or nothing once it works again. */
  constructor(
    folder: string,
    private readonly report: (error?: unknown) => void,
  ) {
    this.spool = new Spool(folder, SPOOL_BYTES, 0, (error) => {
      this.mustRewrite = true;
      this.fail(error);
      this.work();
    });
    this.end = Math.max(this.spool.cursor, this.spool.segments.at(-1)?.end ?? 0);
    this.damaged = this.read();
  }

  get folder(): string {
    return this.spool.folder;
  }

  get bytes(): number {
    return this.spool.bytes;
  }

  table<Value>(table: string): Table<Value> {
    return {
      entries: () =>
        [...this.rows.values()]
          .filter((row) => row.table === table && row.value !== undefined)
          .sort((a, b) => a.order - b.order)
          .map(({ key, value }) => [key, value as Value]),
      set: (key, value) => this.change(table, key, value),
      delete: (key) => this.change(table, key, undefined),
      isStored: (key) => (this.rows.get(`${table} ${key}`)?.bytes ?? 0) > 0,
    };
  }

  /** Resolves once the changes so far are written, or the disk has failed. */
  async stored(): Promise<void> {
    const { changes } = this;
    const oldest = (): number => Math.min(this.writingFrom, this.changed.values().next().value ?? Infinity);
    await this.wakeup.until(() => oldest() >= changes || !this.isWorking, performance.now() + HUNG_MILLISECONDS);
  }

  moveTo(folder: string): void {
    this.spool.moveTo(folder);
  }

  /** Gives a failed disk one more try. */
  async close(deadline: number): Promise<void> {
    if (this.state !== "open") return;
    this.state = "closing";
    this.wakeup.wake();
    this.work();
    await this.wakeup.until(() => !this.running, deadline);
    this.state = "closed";
    if (this.changed.size > 0 || this.writingFrom !== Infinity) this.isWorking = false;
  }

  private read(): number {
    let missing = 0;
    for (const segment of this.spool.segments) {
      missing += segment.end - segment.first;
      for (const row of rowsIn(this.folder, segment.first)) {
        const name = `${row.table} ${row.key}`;
        if (row.value === undefined) this.rows.delete(name);
        else this.rows.set(name, row);
        this.nextOrder = Math.max(this.nextOrder, row.order + 1);
        missing--;
      }
    }
    for (const { bytes } of this.rows.values()) this.liveBytes += bytes;
    // Or the same damage would be counted at each start.
    this.mustRewrite = missing > 0;
    return missing;
  }

  private change(table: string, key: string, value: unknown): void {
    const name = `${table} ${key}`;
    const row = this.rows.get(name) ?? newRow(table, key);
    if (row.value === undefined) row.order = this.nextOrder++;
    row.value = value;
    if (value === undefined && !row.isWritten) {
      this.rows.delete(name);
      this.changed.delete(row);
      return;
    }
    this.rows.set(name, row);
    if (!this.changed.has(row)) this.changed.set(row, this.changes++);
    this.work();
  }

  private work(): void {
    // What comes in one turn shares a write.
    this.running ??= Promise.resolve().then(() => this.run());
  }

  private async run(): Promise<void> {
    for (let isDone = false; !isDone && this.state !== "closed";) {
      const isLastTry = this.state === "closing";
      const watchdog = setTimeout(() => this.fail(new Error("the disk does not answer")), HUNG_MILLISECONDS);
      try {
        await this.step().finally(() => clearTimeout(watchdog));
        isDone = this.changed.size === 0 && !this.rewrite && !this.mustRewrite && this.isWorking;
        if (isDone && this.state === "closing") await this.spool.seal(this.fail);
      } catch (error) {
        this.fail(error);
        if (codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT") await this.discardIfSettled();
        await this.wakeup.until(() => this.state !== "open", performance.now() + RETRY_MILLISECONDS);
        isDone = isLastTry;
      }
    }
    this.running = undefined;
    this.wakeup.wake();
  }

  private async step(): Promise<void> {
    const { spool } = this;
    if (this.mustRewrite || (!this.rewrite && spool.bytes > 2 * this.liveBytes + SLACK_BYTES)) {
      this.mustRewrite = false;
      await spool.seal(this.fail);
      this.rewrite = { from: this.end, rows: [...this.rows.values()] };
    }
    await this.writeSome();
    if (this.rewrite?.rows.length !== 0) return;
    // The old segments go only when the new ones have reached the disk.
    const { from } = this.rewrite;
    await spool.seal(this.fail);
    if (this.state !== "closed") await spool.trim(() => from, false);
    this.rewrite = undefined;
  }

  /** Changes go first, so that a rewrite holds none of them up. */
  private async writeSome(): Promise<void> {
    const taken = new Map<Row, number>();
    for (const [row, number] of this.changed) if (taken.set(row, number).size === ROWS_PER_WRITE) break;
    const again = this.rewrite?.rows.slice(-ROWS_PER_WRITE) ?? [];
    const rows = [...taken.keys(), ...again.filter((row) => row.value !== undefined && !taken.has(row))];
    // Only a write shows that a disk works again, so it is told to remove a row that never was.
    if (rows.length === 0 && !this.isWorking) rows.push(newRow("", ""));
    const records = rows.map((row, place) => {
      const { table, key, order, value } = row;
      const text = JSON.stringify(value === undefined ? [table, key] : [table, key, order, value]);
      row.isWritten = true;
      return { first: this.end + place, count: 1, bytes: Buffer.from(text) };
    });
    for (const row of taken.keys()) this.changed.delete(row);
    this.writingFrom = taken.values().next().value ?? Infinity;
    try {
      if (records.length > 0 && this.state !== "closed") await this.spool.append(records);
    } catch (error) {
      for (const row of rows) row.isWritten = row.bytes > 0;
      const later = [...this.changed];
      this.changed.clear();
      for (const [row, number] of [...taken, ...later]) {
        if (row.value === undefined && !row.isWritten) this.rows.delete(`${row.table} ${row.key}`);
        else if (!this.changed.has(row)) this.changed.set(row, number);
      }
      throw error;
    } finally {
      this.writingFrom = Infinity;
    }
    this.end += records.length;
    if (this.rewrite) this.rewrite.rows.length -= again.length;
    rows.forEach((row, place) => this.noteWritten(row, records[place]!.bytes.length));
    if (records.length > 0 && !this.isWorking && this.state !== "closed") {
      this.isWorking = true;
      this.report();
    }
    this.wakeup.wake();
  }

  private noteWritten(row: Row, bytes: number): void {
    const isGone = row.value === undefined && !this.changed.has(row);
    if (isGone) this.rows.delete(`${row.table} ${row.key}`);
    this.liveBytes += (isGone ? 0 : bytes) - row.bytes;
    row.bytes = bytes;
  }

  /** A full disk takes no record of a delivery, so a restart would repeat it. But it lets files go. */
  private async discardIfSettled(): Promise<void> {
    const owed = [...this.rows.values()].filter((row) => row.isWritten && OWED_TABLES.includes(row.table));
    if (owed.length === 0 || owed.some(isOwed) || this.state === "closed") return;
    this.mustRewrite = true;
    await this.spool.trim(() => this.end, false).catch(() => undefined);
  }

  private readonly fail = (error: unknown): void => {
    this.isWorking = false;
    this.report(error);
    this.wakeup.wake();
  };
}

/** For a folder that no ledger has open. */
export function* owesAny(folder: string): Steps<boolean> {
  const owed = new Set<string>();
  for (const first of findFirsts(folder)) {
    for (const row of rowsIn(folder, first)) {
      owed[isOwed(row) ? "add" : "delete"](`${row.table} ${row.key}`);
      yield;
    }
  }
  return owed.size > 0;
}

function* rowsIn(folder: string, first: number): Generator<Row> {
  for (const { bytes } of readRecords(readFileSync(join(folder, segmentName({ first }))))) {
    const [table, key, order = 0, value] = JSON.parse(bytes.toString()) as [string, string, number?, unknown?];
    yield { table, key, order, value, bytes: bytes.length, isWritten: true };
  }
}

function newRow(table: string, key: string): Row {
  return { table, key, order: 0, value: undefined, bytes: 0, isWritten: false };
}

function isOwed({ table, value }: Row): boolean {
  return value !== undefined && OWED_TABLES.includes(table);
}
