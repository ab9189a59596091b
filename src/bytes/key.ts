import { getRandomValues } from "node:crypto";

// Secret multipliers, not only a secret start: with known ones, names can be made that collide under every seed.
const secrets = getRandomValues(new Int32Array(3));
const SEED = secrets[0]!;
const FIRST_MULTIPLIER = (secrets[1]! & 0x0ff00ff0) ^ 0xcc9e2d51;
const SECOND_MULTIPLIER = (secrets[2]! & 0x0ff00ff0) ^ 0x1b873593;

const EACH_BYTE = 0x01010101;
const HIGH_BITS = 0x80808080 | 0;
const NEWLINES = 0x0a0a0a0a;

/** A 64 KiB message cut into as many spans as it can be: each takes a word, and at least two bytes. */
const MAX_WORDS = 32_768 + 8;

/**
 * A lookup key, built from spans of raw bytes. Finding a span's end, hashing it and copying it out are one pass over
 * four bytes at a time; the copy lets a table compare whole words, whatever the alignment was.
 */
export class Key {
  readonly words = new Int32Array(MAX_WORDS);
  length = 0;
  private state = SEED;

  clear(): void {
    this.length = 0;
    this.state = SEED;
  }

  add(word: number): void {
    this.words[this.length++] = word;
    this.state = mix(this.state, word);
  }

  /**
   * Adds the bytes from `start` up to the first `delimiter` or newline, and gives that one's position. The caller
   * sees to it that a newline follows, with three readable bytes behind it.
   */
  addUntil(view: DataView, start: number, delimiter: number): number {
    const { words } = this;
    const delimiters = Math.imul(delimiter, EACH_BYTE);
    let { length, state } = this;
    for (let at = start; ; at += 4) {
      const word = view.getInt32(at, true);
      const found = zeroBytes(word ^ delimiters) | zeroBytes(word ^ NEWLINES);
      if (found === 0) {
        words[length++] = word;
        state = mix(state, word);
        continue;
      }
      // The last word ends in a newline, which no span holds, so that different spans never give the same words.
      const keptBits = 24 - Math.clz32(found & -found);
      const last = (word & ~(-1 << keptBits)) | (0x0a << keptBits);
      words[length] = last;
      this.length = length + 1;
      this.state = mix(state, last);
      return at + (keptBits >> 3);
    }
  }

  /** Thirty bits, so that it is a small integer on every engine build. */
  hash(): number {
    const spread = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    return Math.imul(spread ^ (spread >>> 13), 0xc2b2ae35) >>> 2;
  }
}

/** Sets the high bit of the lowest zero byte. Bits above that one may be set in error. */
function zeroBytes(word: number): number {
  return (word - EACH_BYTE) & ~word & HIGH_BITS;
}

/** The word is scrambled apart from the state, so the processor works on several words at once. */
function mix(state: number, word: number): number {
  const product = Math.imul(word, FIRST_MULTIPLIER);
  const mixed = state ^ Math.imul(product ^ (product >>> 15), SECOND_MULTIPLIER);
  return Math.imul((mixed << 13) | (mixed >>> 19), 5);
}
