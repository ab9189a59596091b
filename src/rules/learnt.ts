import { eventOfPoint, type StreamEvent } from "../model/event.js";
import { Point } from "../model/point.js";
import type { Lesson } from "./phrasebook.js";

type Subject = Pick<StreamEvent, "host" | "service" | "attributes">;

/** A tag takes ten times more memory taken apart than as text, so the book's own limits are not enough. */
const MAX_KEPT_TAGS = 400_000;

/** The reader's side of a phrasebook. */
export class Learnt {
  readonly phrases: string[] = [];
  private readonly subjects: (Subject | undefined)[] = [];
  private keptTags = 0;

  learn({ from, phrases }: Lesson): void {
    if (from === 0) this.keptTags = 0;
    this.phrases.length = this.subjects.length = from;
    for (const phrase of phrases) {
      this.phrases.push(phrase);
      this.subjects.push(undefined);
    }
  }

  /** What a phrase that is a path says of its events. It is taken apart once, and they share its attributes. */
  subjectOf(number: number): Subject {
    return this.subjects[number] ?? this.takeApart(number);
  }

  private takeApart(number: number): Subject {
    const { host, service, attributes } = eventOfPoint(new Point(this.phrases[number]!, 0, 0));
    if (!attributes) return (this.subjects[number] = { service });
    if (this.keptTags >= MAX_KEPT_TAGS) return { host, service, attributes };
    this.keptTags += Object.keys(attributes).length;
    // The parts of a path are slices of it, which V8 compares several times more slowly than the strings of a parser.
    return (this.subjects[number] = JSON.parse(JSON.stringify({ host, service, attributes })) as Subject);
  }
}
