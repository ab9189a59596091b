import { Block, type Receive } from "../base/bytes/block.js";
import type { Work } from "./in-turns.js";

const NEWLINE = 0x0a;
/** Some microseconds of known series, and a few milliseconds of new ones. */
const PIECE_BYTES = 4096;
const AT_ONCE_MILLISECONDS = 1;

/** Hands a large run of lines to `take` in pieces. If that is slow, it gives the rest as work, on a copy of the bytes. */
export function takeInPieces(block: Block, start: number, end: number, take: Receive): Work | undefined {
  const deadline = performance.now() + AT_ONCE_MILLISECONDS;
  // A receiver that has been promised more must get it, so the piece that finds the time up is still taken.
  for (let isLate = false; start < end && !isLate;) {
    start = takePiece(block, start, end, take, true);
    isLate = end - start > PIECE_BYTES && performance.now() > deadline;
    if (isLate) start = takePiece(block, start, end, take, false);
  }
  return start < end ? takeRest(copyOf(block, start, end), end - start, take) : undefined;
}

export function copyOf({ bytes }: Block, start: number, end: number): Block {
  const copy = new Block(end - start);
  bytes.copy(copy.bytes, 0, start, end);
  return copy;
}

function* takeRest(block: Block, end: number, take: Receive): Work {
  for (let start = 0; start < end; yield) start = takePiece(block, start, end, take, false);
}

/** Gives the start of the next piece. */
function takePiece(block: Block, start: number, end: number, take: Receive, goesOn: boolean): number {
  let pieceEnd = Math.min(start + PIECE_BYTES, end);
  while (pieceEnd < end && block.bytes[pieceEnd] !== NEWLINE) pieceEnd++;
  take(block, start, pieceEnd, goesOn && pieceEnd + 1 < end);
  return pieceEnd + 1;
}
