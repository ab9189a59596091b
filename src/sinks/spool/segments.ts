// What a spool's folder holds: segment files, each named after the number of its first point, and a cursor.
import { closeSync, openSync, readdirSync, readFileSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../base/errors.js";
import { checkVersion, claimedCount, FILE_HEADER_BYTES, readRecords } from "../../base/files/records.js";

export const CURSOR_FILE = "cursor";
const SEGMENT_NAME = /^\d{15}\.seg$/;

export interface Segment {
  /** It holds the points from `first` up to `end`. */
  readonly first: number;
  end: number;
  bytes: number;
}

export function segmentName({ first }: Pick<Segment, "first">): string {
  return `${String(first).padStart(15, "0")}.seg`;
}

/** Where the segments that an earlier run left begin, oldest first. */
export function findFirsts(folder: string): number[] {
  const names = (orNothing(() => readdirSync(folder)) ?? []).filter((name) => SEGMENT_NAME.test(name)).sort();
  for (const path of names.map((name) => join(folder, name))) checkVersion(readHeader(path), path);
  return names.map((name) => parseInt(name, 10));
}

/** Only the last is read, so a large spool opens at once. */
export function findSegments(folder: string): Segment[] {
  return findFirsts(folder).map((first, index, firsts) => {
    const path = join(folder, segmentName({ first }));
    return { first, end: firsts[index + 1] ?? endOf(readFileSync(path), first), bytes: statSync(path).size };
  });
}

/** The number of the first point without a receipt. With no readable cursor, all that is there is sent again. */
export function readCursor(folder: string): number {
  const path = join(folder, CURSOR_FILE);
  const file = orNothing(() => readFileSync(path)) ?? Buffer.alloc(0);
  checkVersion(file, path);
  const [record] = readRecords(file);
  return record?.first ?? 0;
}

/** A torn last record keeps its numbers, so that its points are counted as lost when their turn comes. */
function endOf(file: Buffer, first: number): number {
  for (let end = first, records = readRecords(file); ;) {
    const { done, value } = records.next();
    if (done) return value.length === 0 ? end : end + (claimedCount(value, end) ?? 1);
    end = value.first + value.count;
  }
}

function readHeader(path: string): Buffer {
  const header = Buffer.alloc(FILE_HEADER_BYTES);
  const descriptor = openSync(path, "r");
  try {
    readSync(descriptor, header);
    return header;
  } finally {
    closeSync(descriptor);
  }
}

export function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}
