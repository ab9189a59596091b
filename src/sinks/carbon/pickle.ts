import { Block } from "../../base/bytes/block.js";
import { zeroBytes } from "../../base/bytes/key.js";
import { parseNumber } from "../../base/bytes/number.js";
import type { Chunk } from "../delivery/chunker.js";
import { pooledCopy } from "../delivery/pool.js";

// The opcodes of Python's pickle, protocol 2, that a list of `(path, (time, value))` needs.
const PROTOCOL_2_EMPTY_LIST_MARK = Buffer.from([0x80, 0x02, 0x5d, 0x28]);
const APPENDS_STOP = Buffer.from([0x65, 0x2e]);
const UNICODE = 0x58;
const FLOAT = 0x47;
const PAIR = 0x86;

const LENGTH_BYTES = 4;
const BYTES_BESIDE_PATH = 5 + 9 + 9 + 2;
const SPACE = 0x20;
const SPACES = 0x20202020;
const NEWLINE = 0x0a;

/** Where frames are put together, since their length is known only afterwards. */
let frame = new Block(0);

/** One length-prefixed frame for a chunk of plaintext lines. Queues hold plaintext, so the protocol can change. */
export function toPickleFrame({ bytes: lines, count }: Chunk): Buffer {
  const most = 16 + lines.length + count * BYTES_BESIDE_PATH;
  if (most > frame.bytes.length) frame = new Block(2 * most);
  const { bytes, view } = frame;
  const words = new DataView(lines.buffer, lines.byteOffset, lines.length);
  let end = LENGTH_BYTES + PROTOCOL_2_EMPTY_LIST_MARK.copy(bytes, LENGTH_BYTES);

  for (let start = 0; start < lines.length;) {
    // The path is copied while its end is sought. A value and a time follow it, so no word reaches past the line.
    const shift = end + 1 + LENGTH_BYTES - start;
    let pathEnd = start;
    for (let found = 0; found === 0; pathEnd += found === 0 ? 4 : (31 - Math.clz32(found & -found)) >> 3) {
      const word = words.getInt32(pathEnd, true);
      view.setInt32(pathEnd + shift, word, true);
      found = zeroBytes(word ^ SPACES);
    }
    let valueEnd = pathEnd + 1;
    while (valueEnd < lines.length && lines[valueEnd] !== SPACE) valueEnd++;
    let timeEnd = valueEnd + 1;
    while (timeEnd < lines.length && lines[timeEnd] !== NEWLINE) timeEnd++;

    bytes[end] = UNICODE;
    view.setUint32(end + 1, pathEnd - start, true);
    end = writeFloat(view, pathEnd + shift, parseNumber(lines, valueEnd + 1, timeEnd));
    end = writeFloat(view, end, parseNumber(lines, pathEnd + 1, valueEnd));
    bytes[end++] = PAIR;
    bytes[end++] = PAIR;
    start = timeEnd + 1;
  }

  end += APPENDS_STOP.copy(bytes, end);
  view.setUint32(0, end - LENGTH_BYTES);
  return pooledCopy(bytes, end);
}

function writeFloat(view: DataView, at: number, value: number): number {
  view.setUint8(at, FLOAT);
  view.setFloat64(at + 1, value);
  return at + 9;
}
