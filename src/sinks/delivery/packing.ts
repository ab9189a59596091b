// A flush waits for no sink, so a queue must hold what its peer cannot take at the flush's speed. Paths repeat so much
// that a queue of packed lines holds five to ten times as many.
import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Chunk } from "./chunker.js";

/** A sink that keeps up never has this much waiting, and so never pays for packing. */
export const PACK_FROM_BYTES = 4 << 20;

/** What a chunk costs beside its bytes, so that many small ones cannot outgrow a limit. */
export const OVERHEAD_BYTES = 256;

export interface HeldChunk extends Chunk {
  /** The length of its lines, where `bytes` are packed. */
  readonly fullLength?: number | undefined;
}

/** A chunk as it is to wait behind this many bytes. */
export function hold({ bytes, count }: Chunk, bytesAhead: number, packFrom = PACK_FROM_BYTES): HeldChunk {
  if (bytesAhead < packFrom) return { bytes, count };
  // Copied, since zlib gives a part of a larger buffer.
  return { bytes: Buffer.from(deflateRawSync(bytes, { level: 1 })), count, fullLength: bytes.length };
}

export function unpack<Held extends HeldChunk>(chunk: Held): Held {
  return chunk.fullLength ? { ...chunk, bytes: inflateRawSync(chunk.bytes), fullLength: undefined } : chunk;
}
