// Rate baselines as JSON entries, for a restart. A gauge has none, and is not saved.
import { Key, wordsToBytes } from "../../base/bytes/key.js";
import { KIND } from "./rates.js";
import { kindOf } from "./series-key.js";
import { UNNAMED } from "./series-namer.js";
import { isExpired, uptime, type SeriesTable } from "./series-table.js";

/** The key is in base64. `seenAt` is by the gateway's clock, in seconds since the epoch. */
export type SavedBaseline = [
  key: string,
  path: string,
  time: number,
  high: number,
  low: number,
  interval: number,
  seenAt: number,
];

export function* savedBaselines({ columns }: SeriesTable): Generator<SavedBaseline> {
  const startedAt = Math.round(Date.now() / 1000 - uptime());
  const { slots, paths, baselines } = columns;
  for (let slot = 0; slot < paths.length; slot++) {
    const path = paths[slot];
    if (path === undefined) continue;
    const key = slots.keyOf(slot);
    if (kindOf(key) === KIND.GAUGE) continue;
    const { time, high, low } = baselines.get(slot);
    const seenAt = startedAt + columns.seenAt[slot]!;
    yield [wordsToBytes(key).toString("base64"), path, time, high, low, columns.intervals[slot]!, seenAt];
  }
}

const key = new Key();

export function restoreBaseline(table: SeriesTable, saved: SavedBaseline, expireAfterSeconds: number): void {
  const [keyText, path, time, high, low, interval, seenAt] = saved;
  const idleSeconds = Math.max(Date.now() / 1000 - seenAt, 0);
  if (isExpired(idleSeconds, interval, expireAfterSeconds)) return;
  key.clear();
  key.addBytes(Buffer.from(keyText, "base64"));
  const slot = table.put(key, path, UNNAMED);
  if (typeof slot !== "number") return;
  table.columns.baselines.set(slot, { time, high, low });
  table.columns.touch(slot, uptime() - idleSeconds, interval);
}
