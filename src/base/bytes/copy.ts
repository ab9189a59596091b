/**
 * Copies `from[start..end)` to `at`, and gives the position behind it. For a path or a line this is several times as
 * fast as `Buffer.copy`. It moves eight bytes at a time, so it reads and writes up to seven too many, as a block allows.
 */
export function copyShort(from: DataView, start: number, end: number, to: DataView, at: number): number {
  const shift = (at - start) | 0;
  // Not as doubles: the engine may change the bits of one that is NaN.
  for (let next = start | 0; next < end; next = (next + 8) | 0) {
    to.setInt32((next + shift) | 0, from.getInt32(next, true), true);
    to.setInt32((next + shift + 4) | 0, from.getInt32((next + 4) | 0, true), true);
  }
  return (end + shift) | 0;
}
