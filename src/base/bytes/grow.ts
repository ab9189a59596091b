type NumberArray = Float64Array | Int32Array | Uint8Array;

/** The array itself if it holds `length` elements, otherwise a copy with room to spare. */
export function withRoom<T extends NumberArray>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(Math.max(length, 2 * array.length));
  larger.set(array);
  return larger;
}
