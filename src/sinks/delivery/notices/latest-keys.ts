import type { Table } from "../../spool/ledger.js";

/** A set that outlasts a restart, and past a limit forgets the keys that were added longest ago. */
export class LatestKeys {
  private readonly keys: Set<string>;

  constructor(
    private readonly table: Table<true>,
    private readonly limit: () => number,
  ) {
    this.keys = new Set(table.entries().map(([key]) => key));
  }

  has(key: string): boolean {
    return this.keys.has(key);
  }

  add(key: string): void {
    const { keys, table } = this;
    if (keys.delete(key)) table.delete(key);
    keys.add(key);
    table.set(key, true);
    if (keys.size <= this.limit()) return;
    const oldest = keys.values().next().value!;
    keys.delete(oldest);
    table.delete(oldest);
  }
}
