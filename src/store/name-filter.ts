const BITS = 24;

export function placeOf(name: string): number {
  const bytes = Buffer.from(name);
  return placeOfBytes(bytes, 0, bytes.length);
}

/** Where a name has its bit. FNV-1a, mixed once more, since alone it leaves look-alikes close. */
export function placeOfBytes(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  return Math.imul(hash ^ (hash >>> 16), 0x85ebca6b) >>> (32 - BITS);
}

/** A set of names in 2 MiB. It never misses one, and at 100,000 names takes one stranger in 170 for its own. */
export class NameFilter {
  constructor(readonly bits: Uint8Array = new Uint8Array(2 ** BITS / 8)) {}

  mayHave(name: string): boolean {
    return this.has(placeOf(name));
  }

  has(place: number): boolean {
    return (this.bits[place >>> 3]! & (1 << (place & 7))) !== 0;
  }

  /** False if it was set already. */
  set(place: number): boolean {
    const before = this.bits[place >>> 3]!;
    return before !== (this.bits[place >>> 3] = before | (1 << (place & 7)));
  }

  add(name: string): void {
    this.set(placeOf(name));
  }
}
