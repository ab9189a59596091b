import { filesBelow } from "./layout.js";

const RECOUNT_MILLISECONDS = 60_000;

/** Counts the files when the first new one is wanted, and again now and then while full, in case some were deleted. */
export class FileCount {
  private count: number | undefined;
  private countedAt = 0;

  constructor(private readonly root: string) {}

  isBelow(limit: number): boolean {
    const isDue = performance.now() - this.countedAt >= RECOUNT_MILLISECONDS;
    if (this.count === undefined || (this.count >= limit && isDue)) {
      this.count = [...filesBelow(this.root)].length;
      this.countedAt = performance.now();
    }
    return this.count < limit;
  }

  add(files: number): void {
    if (this.count !== undefined) this.count += files;
  }
}
