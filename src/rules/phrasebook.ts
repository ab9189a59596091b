// Hosts, services and paths come again and again, so each crosses to the room once and is a number from then on. That
// spares both processes the text, and the room's tables meet a string whose hash they know.
import { MISSING } from "../base/bytes/key-table.js";
import { PathMemo } from "../model/path-memo.js";
import type { PointBatch } from "../model/point-batch.js";
import { ownCopy } from "../naming/clean.js";

const MAX_PHRASES = 130_000;
const MAX_CHARACTERS = 8_000_000;
const MAX_PHRASE_CHARACTERS = 256;
/** Holds a full book of ASCII. */
const MAX_PATH_BYTES = 12 << 20;
/** A full book may hold mostly what came only once, such as ids of requests, and is begun anew this often. */
const RENEWAL_MILLISECONDS = 600_000;

/** What the reader lacks: the phrases from this number on. From 0, they replace all that it has. */
export interface Lesson {
  readonly from: number;
  readonly phrases: readonly string[];
}

/** The writer's side. */
export class Phrasebook {
  private readonly numbers = new Map<string, number>();
  /** The same numbers, for the phrases that have come as paths. */
  private paths = new PathMemo(MAX_PATH_BYTES);
  private phrases: string[] = [];
  private characters = 0;
  private taught = 0;
  private begunAt = performance.now();

  /** Undefined for a text that has to be spelt out. */
  numberOf(text: string): number | undefined {
    if (text.length > MAX_PHRASE_CHARACTERS) return undefined;
    return this.numbers.get(text) ?? (this.isFull ? undefined : this.add(text));
  }

  /** The number of a point's path, or else the path, which has to be spelt out. */
  lookUpPath(points: PointBatch, index: number): number | string {
    const known = this.paths.get(points, index);
    if (known !== MISSING) return known;
    const path = points.pathAt(index);
    const number = this.numberOf(path);
    if (number !== undefined) this.paths.add(points, index, number);
    return number ?? path;
  }

  /** Must reach the reader before any batch that has been written so far. */
  nextLesson(): Lesson {
    const lesson = { from: this.taught, phrases: this.phrases.slice(this.taught) };
    this.taught = this.phrases.length;
    return lesson;
  }

  /** For a new reader, who gets the batches that wait. */
  startOver(): void {
    this.taught = 0;
  }

  /** Only while no batch waits, since their numbers would mean other texts. */
  renewIfDue(): void {
    if (!this.isFull || performance.now() - this.begunAt < RENEWAL_MILLISECONDS) return;
    this.numbers.clear();
    this.paths = new PathMemo(MAX_PATH_BYTES);
    [this.phrases, this.characters, this.taught, this.begunAt] = [[], 0, 0, performance.now()];
  }

  private get isFull(): boolean {
    return this.phrases.length >= MAX_PHRASES || this.characters >= MAX_CHARACTERS;
  }

  private add(text: string): number | undefined {
    const phrase = ownCopy(text);
    // Half of a surrogate pair does not survive the copy.
    if (phrase !== text) return undefined;
    this.characters += phrase.length;
    this.numbers.set(phrase, this.phrases.length);
    return this.phrases.push(phrase) - 1;
  }
}
