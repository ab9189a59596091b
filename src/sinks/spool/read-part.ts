import { open } from "node:fs/promises";

/** A segment with its last append. A file that is larger gets memory of its own. */
const SCRATCH_BYTES = 7 << 20;

/** One for all spools, since a new buffer for each read would bring on a collection of the whole heap every few reads. */
let scratch: Buffer | undefined;

/** Gives `use` a file's bytes from an offset on. They are valid only during that call. */
export async function readPart<Result>(path: string, offset: number, use: (bytes: Buffer) => Result): Promise<Result> {
  const file = await open(path);
  try {
    const length = Math.max((await file.stat()).size - offset, 0);
    const isShared = length <= SCRATCH_BYTES;
    const memory = (isShared ? scratch : undefined) ?? Buffer.allocUnsafeSlow(Math.max(length, SCRATCH_BYTES));
    if (isShared) scratch = undefined;
    let end = 0;
    for (let count = 1; count > 0 && end < length; end += count) {
      ({ bytesRead: count } = await file.read(memory, end, length - end, offset + end));
    }
    if (isShared) scratch = memory;
    return use(memory.subarray(0, end));
  } finally {
    await file.close();
  }
}
