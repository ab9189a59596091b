import { MAX_NUMBER_BYTES, writeNumber } from "../base/bytes/write-number.js";
import { floatText } from "./numbers.js";

/** The gateway takes each chunk in one go. */
const CHUNK_BYTES = 128 * 1024;
/** Behind a chunk that is not full, there is always room for two numbers and what stands between them. */
const SPARE_BYTES = 4 * MAX_NUMBER_BYTES;

/** Gathers an answer as bytes, since a string for each number would take most of a query's time. */
export class Output {
  private buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES + SPARE_BYTES);
  private view = new DataView(this.buffer.buffer);
  private at = 0;

  /** Look at this after each point. */
  get isFull(): boolean {
    return this.at >= CHUNK_BYTES;
  }

  /** Hands on all that was written. */
  *take(): Generator<Buffer> {
    for (let from = 0; from < this.at; from += CHUNK_BYTES + SPARE_BYTES) {
      yield Buffer.from(this.buffer.subarray(from, Math.min(this.at, from + CHUNK_BYTES + SPARE_BYTES)));
    }
    this.at = 0;
  }

  text(text: string): void {
    this.bytes(Buffer.from(text));
  }

  bytes(bytes: Uint8Array): void {
    const needed = this.at + bytes.length + SPARE_BYTES;
    if (needed > this.buffer.length) {
      const larger = Buffer.allocUnsafeSlow(2 * needed);
      this.buffer.copy(larger, 0, 0, this.at);
      [this.buffer, this.view] = [larger, new DataView(larger.buffer)];
    }
    this.buffer.set(bytes, this.at);
    this.at += bytes.length;
  }

  /** For a few ASCII characters. */
  word(word: string): void {
    for (let index = 0; index < word.length; index++) this.buffer[this.at++] = word.charCodeAt(index);
  }

  /** A finite number, as JSON has it. */
  number(value: number): void {
    this.at = writeNumber(this.view, this.at, value);
  }

  /** As Python writes a float. */
  float(value: number): void {
    if (!(Math.abs(value) >= 1e-4 && Math.abs(value) < 1e15)) {
      this.word(floatText(value));
      return;
    }
    this.number(value);
    if (Number.isInteger(value)) this.word(".0");
  }
}
