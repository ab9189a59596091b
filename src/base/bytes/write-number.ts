/** The longest text of a finite number, such as -0.0000012345678901234567. */
export const MAX_NUMBER_BYTES = 25;

/** Writes a finite number as `String` does, and gives the position behind it. */
export function writeNumber(bytes: Buffer, at: number, value: number): number {
  // `String` would put every result into a cache in the old heap, to become garbage.
  return at + bytes.write(JSON.stringify(value), at, "latin1");
}
