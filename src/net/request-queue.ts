/** What a request counts for beside its own bytes, so that empty ones are not free. */
const REQUEST_BYTES = 8192;

/** Runs requests one at a time and in order, so that only one has its working memory at once. */
export class RequestQueue {
  private bytes = 0;
  private last: Promise<unknown> | undefined;

  constructor(private readonly maxBytes: number) {}

  /** Undefined if those that wait leave no room for `bytes` more. */
  add<Result>(bytes: number, run: () => Promise<Result>): Promise<Result> | undefined {
    const counted = bytes + REQUEST_BYTES;
    if (this.bytes + counted > this.maxBytes) return undefined;
    this.bytes += counted;
    const result = (this.last?.then(run, run) ?? run()).finally(() => {
      // The last result must not be kept alive.
      if ((this.bytes -= counted) === 0) this.last = undefined;
    });
    return (this.last = result);
  }
}
