/** One thing that arrived, and what became of it. */
export interface Arrival {
  readonly source: string;
  readonly input: string;
  readonly paths: readonly string[];
  readonly refused?: string | undefined;
}

/** Takes a line of NDJSON. `isBehind` says that the viewer has not read what it was given. */
interface Screen {
  write(line: string): void;
  isBehind(): boolean;
}

const SHOWN_PER_SECOND = 200;
/** Looking at an arrival costs some thirty times as much as taking it, so only this many are looked at. */
const EXAMINED_PER_SECOND = 20_000;
/** One large datagram holds several times as many, which would hold the thread. */
const EXAMINED_PER_TURN = 2500;

interface Viewer {
  readonly screen: Screen;
  readonly words: readonly string[];
  shown: number;
  skipped: number;
}

/** The live view of what arrives. With no viewer, it costs a source one test of `isWatched` per packet. */
export class Tail {
  isWatched = false;
  private readonly viewers = new Set<Viewer>();
  private examined = 0;
  private examinedInTurn = 0;
  private hasLookedAway = false;
  private arrivedBefore = 0;
  private turnEnd: NodeJS.Immediate | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** `arrived` counts all that the sources have taken, which tells how much was not looked at. */
  constructor(private readonly arrived: () => number) {}

  /** Gives the means to stop watching. `*` in the filter is any text. */
  watch(filter: string, screen: Screen): () => void {
    const viewer = { screen, words: filter.toLowerCase().split("*").filter(Boolean), shown: 0, skipped: 0 };
    this.viewers.add(viewer);
    if (!this.timer) {
      this.timer = setInterval(() => this.endSecond(), 1000);
      this.beginSecond();
    }
    return () => {
      this.viewers.delete(viewer);
      if (this.viewers.size > 0) return;
      clearInterval(this.timer);
      clearImmediate(this.turnEnd);
      this.timer = this.turnEnd = undefined;
      this.isWatched = false;
    };
  }

  show(arrival: Arrival): void {
    this.countExamined();
    const texts = [arrival.input, ...arrival.paths].map((text) => text.toLowerCase());
    for (const viewer of this.viewers) {
      if (!texts.some((text) => holdsInOrder(text, viewer.words))) continue;
      if (viewer.shown++ >= SHOWN_PER_SECOND || viewer.screen.isBehind()) viewer.skipped++;
      else viewer.screen.write(`${JSON.stringify({ time: Date.now() / 1000, ...arrival })}\n`);
    }
  }

  private countExamined(): void {
    if (!this.turnEnd) {
      this.examinedInTurn = 0;
      this.turnEnd = setImmediate(() => {
        this.turnEnd = undefined;
        this.isWatched = this.viewers.size > 0 && this.examined < EXAMINED_PER_SECOND;
      });
    }
    if (++this.examined < EXAMINED_PER_SECOND && ++this.examinedInTurn < EXAMINED_PER_TURN) return;
    this.isWatched = false;
    this.hasLookedAway = true;
  }

  private beginSecond(): void {
    this.hasLookedAway = false;
    this.examined = 0;
    this.arrivedBefore = this.arrived();
    this.isWatched = true;
  }

  private endSecond(): void {
    const unexamined = this.hasLookedAway ? Math.max(this.arrived() - this.arrivedBefore - this.examined, 0) : 0;
    for (const viewer of this.viewers) {
      viewer.shown = 0;
      viewer.skipped += unexamined;
      if (viewer.screen.isBehind()) continue;
      // A blank line keeps proxies from closing a quiet stream.
      viewer.screen.write(viewer.skipped > 0 ? `${JSON.stringify({ skipped: viewer.skipped })}\n` : "\n");
      viewer.skipped = 0;
    }
    this.beginSecond();
  }
}

function holdsInOrder(text: string, words: readonly string[]): boolean {
  let at = 0;
  return words.every((word) => {
    const found = text.indexOf(word, at);
    at = found + word.length;
    return found >= 0;
  });
}
