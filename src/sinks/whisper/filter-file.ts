import { readFileSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { deflateRaw, inflateRawSync } from "node:zlib";
import { checkVersion, fileHeader, readRecords, recordHead } from "../../base/files/records.js";
import { waitUntil } from "../../base/wait.js";
import { NameFilter } from "../../store/name-filter.js";

/** Keeps the filter that chooses between the lanes, as one record of its deflated bits. */
export class FilterFile {
  private readonly path: string;
  private unsaved: NameFilter | undefined;
  private saving: Promise<void> | undefined;

  constructor(private readonly folder: string) {
    this.path = join(folder, "filter");
  }

  /** Without a readable file all series count as new, which keeps their order too. */
  read(): NameFilter {
    let file: Buffer;
    try {
      file = readFileSync(this.path);
    } catch {
      return new NameFilter();
    }
    checkVersion(file, this.path);
    const [record] = readRecords(file);
    return new NameFilter(record && inflateRawSync(record.bytes));
  }

  /** Bits that are set afterwards may be saved too. */
  save(filter: NameFilter): void {
    this.unsaved = filter;
    this.saving ??= this.saveLatest();
  }

  async close(deadline: number): Promise<void> {
    await waitUntil(deadline, this.saving);
  }

  private async saveLatest(): Promise<void> {
    for (let filter; (filter = this.unsaved);) {
      this.unsaved = undefined;
      // An outdated file is worse than none. The spool beside it reports the disk's failure.
      await this.write(filter).catch(() => rm(this.path, { force: true }).catch(() => undefined));
    }
    this.saving = undefined;
  }

  private async write({ bits }: NameFilter): Promise<void> {
    const record = { first: 0, count: 1, bytes: await promisify(deflateRaw)(bits, { level: 1 }) };
    await mkdir(this.folder, { recursive: true });
    await writeFile(`${this.path}.new`, Buffer.concat([fileHeader("LANE"), recordHead(record), record.bytes]));
    await rename(`${this.path}.new`, this.path);
  }
}
