/** Whole lines. A chunk is queued, sent and sent again as one, so that a connection never begins within a line. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly count: number;
}

/** The encoding for a peer that takes the lines as they are. */
export const asLines = ({ bytes }: Chunk): Buffer => bytes;

/** With the longest line and three bytes to a character, a chunk stays far below Carbon's 1 MiB pickle frame. */
const MAX_CHARACTERS = 65_536;
const MAX_WAIT_MILLISECONDS = 50;

/** Gathers lines into chunks, which end at a count, at a size, or soon after their first line. */
export class Chunker {
  private text = "";
  private lines = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    public maxLines: number,
    private readonly onChunk: (chunk: Chunk) => void,
  ) {}

  add(line: string): void {
    this.text += line;
    if (++this.lines >= this.maxLines || this.text.length >= MAX_CHARACTERS) this.seal();
    else this.timer ??= setTimeout(() => this.finish(), MAX_WAIT_MILLISECONDS);
  }

  finish(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.lines > 0) this.seal();
  }

  private seal(): void {
    const chunk = { bytes: Buffer.from(this.text), count: this.lines };
    this.text = "";
    this.lines = 0;
    this.onChunk(chunk);
  }
}
