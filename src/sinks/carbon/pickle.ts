import { parseNumber } from "../../base/bytes/number.js";
import type { Chunk } from "../delivery/chunker.js";

// The opcodes of Python's pickle, protocol 2, that a list of `(path, (time, value))` needs.
const PROTOCOL_2_EMPTY_LIST_MARK = Buffer.from([0x80, 0x02, 0x5d, 0x28]);
const APPENDS_STOP = Buffer.from([0x65, 0x2e]);
const UNICODE = 0x58;
const FLOAT = 0x47;
const PAIR = 0x86;

const LENGTH_BYTES = 4;
const BYTES_BESIDE_PATH = 5 + 9 + 9 + 2;
const SPACE = 0x20;
const NEWLINE = 0x0a;

/** One length-prefixed frame for a chunk of plaintext lines. Queues hold plaintext, so the protocol can change. */
export function toPickleFrame({ bytes: lines, count }: Chunk): Buffer {
  const frame = Buffer.allocUnsafe(16 + lines.length + count * BYTES_BESIDE_PATH);
  let end = LENGTH_BYTES + PROTOCOL_2_EMPTY_LIST_MARK.copy(frame, LENGTH_BYTES);

  for (let start = 0; start < lines.length;) {
    const pathEnd = lines.indexOf(SPACE, start);
    const valueEnd = lines.indexOf(SPACE, pathEnd + 1);
    const timeEnd = lines.indexOf(NEWLINE, valueEnd + 1);
    frame[end++] = UNICODE;
    end = frame.writeUInt32LE(pathEnd - start, end);
    while (start < pathEnd) frame[end++] = lines[start++]!;
    frame[end++] = FLOAT;
    end = frame.writeDoubleBE(parseNumber(lines, valueEnd + 1, timeEnd), end);
    frame[end++] = FLOAT;
    end = frame.writeDoubleBE(parseNumber(lines, pathEnd + 1, valueEnd), end);
    frame[end++] = PAIR;
    frame[end++] = PAIR;
    start = timeEnd + 1;
  }

  end += APPENDS_STOP.copy(frame, end);
  frame.writeUInt32BE(end - LENGTH_BYTES);
  return frame.subarray(0, end);
}
