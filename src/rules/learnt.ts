import { eventOfPoint, type StreamEvent } from "../model/event.js";
import { Point } from "../model/point.js";
import type { Lesson } from "./phrasebook.js";

type Subject = Pick<StreamEvent, "host" | "service" | "attributes">;

/** The reader's side of a phrasebook. */
export class Learnt {
  readonly phrases: string[] = [];
  private readonly subjects: (Subject | undefined)[] = [];

  learn({ from, phrases }: Lesson): void {
    this.phrases.length = this.subjects.length = from;
    for (const phrase of phrases) {
      this.phrases.push(phrase);
      this.subjects.push(undefined);
    }
  }

  /** What a phrase that is a path says of its events. It is taken apart once. */
  subjectOf(number: number): Subject {
    return (this.subjects[number] ??= subjectOf(this.phrases[number]!));
  }
}

function subjectOf(path: string): Subject {
  const { host, service, attributes } = eventOfPoint(new Point(path, 0, 0));
  // The parts of a path are slices of it, which V8 compares several times more slowly than the strings of a parser.
  return attributes ? (JSON.parse(JSON.stringify({ host, service, attributes })) as Subject) : { service };
}
