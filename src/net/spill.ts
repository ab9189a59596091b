import { Block, SLACK_BYTES, type Receive } from "../base/bytes/block.js";

const PAGE_BYTES = 1 << 20;

interface Page {
  readonly block: Block;
  /** Where each datagram ends. The next begins after the slack. */
  readonly ends: number[];
  taken: number;
}

const startOf = ({ ends }: Page, index: number): number => (index === 0 ? 0 : ends[index - 1]! + SLACK_BYTES);

/** A queue of datagrams in our own memory. It takes none while it is empty. */
export class Spill {
  datagrams = 0;
  bytes = 0;
  private readonly pages: Page[] = [];

  readonly push: Receive = ({ bytes }, start, end) => {
    let page = this.pages.at(-1);
    if (!page || startOf(page, page.ends.length) + end - start > PAGE_BYTES) {
      this.pages.push((page = { block: new Block(PAGE_BYTES), ends: [], taken: 0 }));
    }
    const at = startOf(page, page.ends.length);
    page.ends.push(at + bytes.copy(page.block.bytes, at, start, end));
    this.datagrams++;
    this.bytes += end - start;
  };

  /** Hands over up to `most` datagrams, the oldest first, for as long as `wantsMore` says so. */
  take(most: number, receive: Receive, wantsMore = (): boolean => true): void {
    for (let page; most > 0 && wantsMore() && (page = this.pages[0]); most--) {
      const start = startOf(page, page.taken);
      const end = page.ends[page.taken++]!;
      if (page.taken === page.ends.length) this.pages.shift();
      this.datagrams--;
      this.bytes -= end - start;
      receive(page.block, start, end, most > 1 && page === this.pages[0]);
    }
  }
}
