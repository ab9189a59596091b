import { isUtf8 } from "node:buffer";

/**
 * Reads UTF-8, and as Latin-1 what is plainly in an older encoding. Otherwise every letter outside ASCII would become the
 * same replacement character, and all Russian words of one length the same series.
 */
export function readText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString("utf8", start, end);
  const isLegacy = text.includes("\uFFFD") && !/[\x80-\uFFFC]/.test(text) && !isUtf8(bytes.subarray(start, end));
  return isLegacy ? bytes.toString("latin1", start, end) : text;
}
