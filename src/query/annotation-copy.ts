import type { Mark, MarkPage } from "../insight/annotations.js";

/** A room's copy of the annotations. The receiving thread sends each only once, and few in one turn. */
export class AnnotationCopy {
  private marks: Mark[] = [];
  private next = 0;

  constructor(private readonly ask: (from: number) => Promise<MarkPage>) {}

  async upToDate(): Promise<readonly Mark[]> {
    // Those that come meanwhile are not waited for, since there may be no end to them.
    let end: number | undefined;
    do {
      const page = await this.ask(this.next);
      this.marks = [...this.marks, ...page.marks].filter(({ number }) => number >= page.first);
      this.next = (page.marks.at(-1)?.number ?? page.end - 1) + 1;
      end ??= page.end;
    } while (this.next < end);
    return this.marks;
  }
}
