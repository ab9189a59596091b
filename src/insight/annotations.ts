import type { Saved } from "../base/files/saved.js";

/** Something that happened, such as a deployment, to be drawn on charts. */
export interface Annotation {
  /** Seconds since the epoch. */
  readonly time: number;
  readonly title: string;
  readonly message: string;
  readonly tags: readonly string[];
}

/** What `events()` needs of an annotation, with the number of its arrival. */
export type Mark = Pick<Annotation, "time" | "tags"> & { readonly number: number };

/** Some of those that are kept, whose numbers run from `first` to before `end`. */
export interface MarkPage {
  readonly marks: readonly Mark[];
  readonly first: number;
  readonly end: number;
}

/** Each has at most 3,800 characters, so all take at most 40 MB. */
const MAX_ANNOTATIONS = 5000;
const MAX_TAGS = 16;
/** Sending so many to a room takes about a millisecond at most. */
const PAGE_MARKS = 100;

/** Cuts text to a length, as a string of its own: a slice would keep all of the original alive. */
const cut = (text: string, characters: number): string => Buffer.from(text.slice(0, characters)).toString();

/** The latest annotations, in the order in which they came. */
export class Annotations {
  readonly saved: Saved = {
    file: "annotations",
    changes: () => this.added,
    entries: () => this.all(),
    restore: (entry) => void this.add(entry as Annotation),
  };
  private added = 0;
  private readonly kept = new Map<number, Annotation>();

  /** False if the oldest had to make room. */
  add({ time, title, message, tags }: Annotation): boolean {
    const short = tags.slice(0, MAX_TAGS).map((tag) => cut(tag, 100));
    this.kept.set(this.added, { time, title: cut(title, 200), message: cut(message, 2000), tags: short });
    return !this.kept.delete(this.added++ - MAX_ANNOTATIONS);
  }

  all(): Annotation[] {
    return [...this.kept.values()];
  }

  get(number: number): Annotation | undefined {
    return this.kept.get(number);
  }

  marksFrom(from: number): MarkPage {
    const [first, end] = [this.added - this.kept.size, this.added];
    const marks: Mark[] = [];
    for (let number = Math.max(from, first); number < end && marks.length < PAGE_MARKS; number++) {
      const { time, tags } = this.kept.get(number)!;
      marks.push({ number, time, tags });
    }
    return { marks, first, end };
  }

  *between(from: number, until: number): Generator<Annotation> {
    for (const [, annotation] of this.numbered(from, until)) yield annotation;
  }

  /**
   * The oldest first, each with the number of its arrival. A slow reader keeps none alive: one that has made room by its
   * turn is left out.
   */
  *numbered(from: number, until: number): Generator<[number, Annotation]> {
    const found: { number: number; time: number }[] = [];
    for (const [number, { time }] of this.kept) if (time >= from && time <= until) found.push({ number, time });
    for (const { number } of found.sort((a, b) => a.time - b.time)) {
      const annotation = this.kept.get(number);
      if (annotation) yield [number, annotation];
    }
  }
}
