/**
 * Zeros for a new window, in an earlier window's array if that is long enough. A new one for each window would cost a
 * fault for each page, and bring the next major collection nearer.
 */
export function emptied<T extends Float64Array | Int32Array>(spare: T, length: number): T {
  return spare.length < length ? new (spare.constructor as new (length: number) => T)(length) : (spare.fill(0) as T);
}
