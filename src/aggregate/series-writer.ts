import { Block } from "../base/bytes/block.js";
import { copyShort } from "../base/bytes/copy.js";
import { quote } from "../base/quote.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { PointBatch } from "../model/point-batch.js";
import { nameEnd } from "../model/tags.js";
import { repeatsLevel } from "../naming/clean.js";
import type { Closed } from "./closed.js";
import type { Column } from "./column.js";
import type { Namespace } from "./namespace.js";
import type { PathClaims } from "./path-claims.js";
import { IDLE } from "./series-table.js";
import { Statistics } from "./statistics.js";

const SEMICOLON = 0x3b;
const PATH_TAKEN = { stage: "flush", reason: "path_taken" };
const NOT_FINITE = { stage: "flush", reason: "not_finite" };

/** One type's part of a flush. */
export interface Part {
  readonly type: Closed;
  readonly time: number;
  readonly namespace: Namespace;
  readonly claims: PathClaims;
  /** The type's `contestedStarts`, in UTF-8. */
  readonly contested: readonly Buffer[];
  readonly telemetry: Telemetry;
}

/**
 * Writes the points of series into its batch. A series is encoded once, and each path is copied together from those bytes
 * and its column's. Only a path that may be taken, or may lose a level, is made as a string and claimed.
 *
 * Keep one from flush to flush: when the last object of a class is collected, the engine drops the code compiled for it.
 */
export class SeriesWriter {
  readonly batch = new PointBatch();
  private readonly statistics = new Statistics();
  private encoded = new Block(0);
  private capacity = 0;

  write(part: Part, slot: number): void {
    const { batch, statistics } = this;
    const { type, time, namespace } = part;
    type.report(slot, statistics.clear());
    const { columns, values, length } = statistics;
    const isIdle = type.due[slot] === IDLE;

    const series = type.series.seriesAt(slot);
    const end = this.encode(series);
    const nameLength = nameEnd(series);
    const tagsAt = nameLength === series.length ? end : this.tagsAt(nameLength);
    const name = namespace.stripsRepeats ? series.slice(0, nameLength) : undefined;
    const lastLevel = name?.slice(name.lastIndexOf(".") + 1);
    const isUsual = !this.isContested(part, end) && (name === undefined || !repeatsLevel(name));

    const { view } = this.encoded;
    for (let index = 0; index < length; index++) {
      const column = columns[index]!;
      const value = values[index]!;
      const mayRepeat = lastLevel !== undefined && (column.repeatsLevel || column.nextLevel === lastLevel);
      if (!isUsual || mayRepeat || !Number.isFinite(value)) {
        this.writeClaimed(part, series, column, value, isIdle);
        continue;
      }
      let at = batch.beginLine(column.bytes + end);
      const line = batch.block.view;
      at = copyShort(column.view, 0, column.headBytes, line, at);
      at = copyShort(view, 0, tagsAt, line, at);
      at = copyShort(column.view, column.headBytes, column.bytes, line, at);
      if (tagsAt < end) at = copyShort(view, tagsAt, end, line, at);
      batch.finishLine(at, value, time, isIdle);
    }
  }

  private encode(series: string): number {
    if (3 * series.length > this.capacity) this.encoded = new Block((this.capacity = 6 * series.length));
    return this.encoded.bytes.write(series);
  }

  /** Letters outside ASCII put the tags further back in the bytes than in the text. */
  private tagsAt(nameLength: number): number {
    let at = nameLength;
    while (this.encoded.bytes[at] !== SEMICOLON) at++;
    return at;
  }

  private isContested({ contested }: Part, end: number): boolean {
    const { bytes } = this.encoded;
    for (const start of contested) {
      let at = 0;
      while (at < start.length && at < end && bytes[at] === start[at]) at++;
      if (at === start.length) return true;
    }
    return false;
  }

  private writeClaimed(part: Part, series: string, column: Column, value: number, isIdle: boolean): void {
    const { type, time, namespace, claims, telemetry } = part;
    const name = series.slice(0, nameEnd(series));
    const tags = series.slice(name.length);
    const path = claims.claim(type, column, name, tags);
    if (path !== undefined && Number.isFinite(value)) {
      this.batch.add(path, value, time, isIdle);
      return;
    }
    const cause = path === undefined ? "another series has the same path" : "its value is too large to be a number";
    const describe = (): string => `Left out ${quote(namespace.stem(column, name) + tags)}: ${cause}`;
    telemetry.drop(path === undefined ? PATH_TAKEN : NOT_FINITE, describe);
  }
}
