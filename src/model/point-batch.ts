import { Block } from "../base/bytes/block.js";
import { copyShort } from "../base/bytes/copy.js";
import { withRoom } from "../base/bytes/grow.js";
import { MAX_NUMBER_BYTES, writeNumber } from "../base/bytes/write-number.js";
import { IdlePoint, Point } from "./point.js";

const SPACE = 0x20;
const NEWLINE = 0x0a;
const ENDING_BYTES = 2 * MAX_NUMBER_BYTES + 3;

/**
 * Points as columns, beside the same points as Carbon's lines, which is what queues, spools and sockets take. Whoever
 * makes a batch fills it again and again, so it is valid only during the call that it is given to.
 */
export class PointBatch {
  length = 0;
  /** The lines, one after the other. It is replaced when it grows. */
  block = new Block(0);
  /** Where each line starts, and then where the last one ends. */
  starts = new Int32Array(1);
  pathEnds = new Int32Array(0);
  values = new Float64Array(0);
  times = new Float64Array(0);
  /** 1 for what would be an `IdlePoint`. */
  idle = new Uint8Array(0);
  private capacity = 0;
  /** What follows the value in the last line. Points in a row mostly share their time. */
  private readonly ending = new Block(MAX_NUMBER_BYTES + 2).view;
  private endingBytes = 0;
  private endingTime = NaN;

  /** Where the lines end. */
  get end(): number {
    return this.starts[this.length]!;
  }

  clear(): this {
    this.length = 0;
    return this;
  }

  /**
   * Makes room for a line, and gives the position at which the caller writes its path. Until `finishLine` nothing is
   * added. A block's slack follows the room, so the path may be written in whole words.
   */
  beginLine(maxPathBytes: number): number {
    const at = this.end;
    if (at + maxPathBytes + ENDING_BYTES > this.capacity || this.length === this.values.length) this.grow(maxPathBytes);
    return at;
  }

  /** The value is finite, and the time is in seconds since the epoch. */
  finishLine(pathEnd: number, value: number, time: number, isIdle: boolean): void {
    const { view } = this.block;
    const index = this.length++;
    if (time !== this.endingTime) this.setEnding(time);
    view.setUint8(pathEnd, SPACE);
    const valueEnd = writeNumber(view, pathEnd + 1, value);
    this.starts[index + 1] = copyShort(this.ending, 0, this.endingBytes, view, valueEnd);
    this.pathEnds[index] = pathEnd;
    this.values[index] = value;
    this.times[index] = time;
    this.idle[index] = isIdle ? 1 : 0;
  }

  /** The path is clean: it holds no white space, and its tags are sorted. */
  add(path: string, value: number, time: number, isIdle = false): void {
    const at = this.beginLine(3 * path.length);
    this.finishLine(at + this.block.bytes.write(path, at), value, time, isIdle);
  }

  /** Adds a point of another batch. */
  addFrom(other: PointBatch, index: number): void {
    const start = other.starts[index]!;
    const pathBytes = other.pathEnds[index]! - start;
    const at = this.beginLine(pathBytes);
    const own = this.length++;
    this.starts[own + 1] = copyShort(other.block.view, start, other.starts[index + 1]!, this.block.view, at);
    this.pathEnds[own] = at + pathBytes;
    this.values[own] = other.values[index]!;
    this.times[own] = other.times[index]!;
    this.idle[own] = other.idle[index]!;
  }

  /** Holds these points and no others. */
  refill(points: Iterable<Point>): this {
    this.clear();
    for (const point of points) this.add(point.path, point.value, point.time, point instanceof IdlePoint);
    return this;
  }

  pathAt(index: number): string {
    return this.block.bytes.toString("utf8", this.starts[index], this.pathEnds[index]);
  }

  pointAt(index: number): Point {
    return new (this.idle[index] ? IdlePoint : Point)(this.pathAt(index), this.values[index]!, this.times[index]!);
  }

  *[Symbol.iterator](): Generator<Point, void> {
    for (let index = 0; index < this.length; index++) yield this.pointAt(index);
  }

  private setEnding(time: number): void {
    const { ending } = this;
    const timeEnd = writeNumber(ending, 1, time);
    ending.setUint8(0, SPACE);
    ending.setUint8(timeEnd, NEWLINE);
    this.endingBytes = timeEnd + 1;
    this.endingTime = time;
  }

  private grow(maxPathBytes: number): void {
    const { block, end, length } = this;
    if (end + maxPathBytes + ENDING_BYTES > this.capacity) {
      this.block = new Block((this.capacity = 2 * (end + maxPathBytes + ENDING_BYTES)));
      block.bytes.copy(this.block.bytes, 0, 0, end);
    }
    this.values = withRoom(this.values, length + 1);
    const room = this.values.length;
    this.starts = withRoom(this.starts, room + 1);
    this.pathEnds = withRoom(this.pathEnds, room);
    this.times = withRoom(this.times, room);
    this.idle = withRoom(this.idle, room);
  }
}

/** For events that come without points. */
export const NO_POINTS = new PointBatch();
