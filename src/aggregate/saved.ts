// What aggregation keeps across a restart, as JSON entries. Each entry stands alone, so damage costs no other.
import { Key, wordsToBytes } from "../base/bytes/key.js";
import type { Aggregator } from "./aggregator.js";
import type { SeriesTable } from "./series-table.js";
import { HyperLogLog } from "./sets/hyperloglog.js";
import { TimerSketch, type SavedSketch } from "./timers/sketch.js";

const SAMPLES_PER_ENTRY = 4096;

/** `usedAt` is in seconds since the epoch. */
export type SavedGauge = [series: string, value: number, usedAt: number];

/** Bytes are in base64: samples as little-endian doubles, a member as its key. */
export type SavedSample =
  | [kind: "counter" | "gauge" | "timer count", series: string, value: number]
  | [kind: "timer samples" | "set member" | "set sketch", series: string, bytes: string]
  | [kind: "timer sketch", series: string, sketch: SavedSketch];

export function* savedGauges({ gauges, intervalSeconds }: Aggregator): Generator<SavedGauge> {
  const { series } = gauges;
  const now = Math.round(Date.now() / 1000);
  for (let slot = 0; slot < series.slotCount; slot++) {
    if (!series.isDue(slot, intervalSeconds)) continue;
    yield [series.seriesAt(slot), gauges.valueAt(slot), now - Math.round(series.idleSecondsAt(slot))];
  }
}

export function restoreGauge(aggregator: Aggregator, [name, value, usedAt]: SavedGauge): void {
  const { gauges } = aggregator;
  const idleSeconds = Math.max(Date.now() / 1000 - usedAt, 0);
  const slot = idleSeconds < aggregator.expirySeconds("gauges") ? gauges.series.open(name) : undefined;
  if (typeof slot !== "number") return;
  gauges.set(slot, value, false);
  gauges.series.setIdle(slot, idleSeconds);
}

/** The open window. No sample may come while this runs. */
export function* savedWindow({ ownCounters, counters, gauges, timers, sets }: Aggregator): Generator<SavedSample> {
  for (const held of new Set([ownCounters, counters])) {
    for (const [slot, name] of touchedIn(held.series)) yield ["counter", name, held.sumAt(slot)];
  }
  for (const [slot, name] of touchedIn(gauges.series)) yield ["gauge", name, gauges.valueAt(slot)];

  for (const [slot, name] of touchedIn(timers.series)) {
    const { weight, samples } = timers.contentAt(slot);
    yield ["timer count", name, weight];
    if (samples instanceof TimerSketch) {
      yield ["timer sketch", name, samples.save()];
      continue;
    }
    for (let at = 0; at < samples.length; at += SAMPLES_PER_ENTRY) {
      const part = samples.subarray(at, at + SAMPLES_PER_ENTRY);
      const bytes = Buffer.allocUnsafe(8 * part.length);
      for (const [index, value] of part.entries()) bytes.writeDoubleLE(value, 8 * index);
      yield ["timer samples", name, bytes.toString("base64")];
    }
  }

  for (const [slot, content] of sets.contents()) {
    const name = sets.series.seriesAt(slot);
    if (content instanceof HyperLogLog) yield ["set sketch", name, Buffer.from(content.registers).toString("base64")];
    else yield ["set member", name, wordsToBytes(content).toString("base64")];
  }
}

const member = new Key();

/** False where a limit that has been lowered since leaves no room. */
export function restoreSample(aggregator: Aggregator, entry: SavedSample): boolean {
  const { counters, gauges, timers, sets } = aggregator;
  const [kind, name, content] = entry;
  if (kind === "counter" && aggregator.restoreOwn(name, content)) return true;
  const type = kind === "counter" ? counters : kind === "gauge" ? gauges : kind.startsWith("timer") ? timers : sets;
  const slot = type.series.open(name);
  if (typeof slot !== "number") return false;

  switch (kind) {
    case "counter":
      return counters.add(slot, content);
    case "gauge":
      return gauges.set(slot, content, false);
    case "timer count":
      timers.count(slot, content);
      return true;
    case "timer sketch":
      timers.restoreSketch(slot, TimerSketch.restore(content));
      return true;
    case "timer samples": {
      const bytes = Buffer.from(content, "base64");
      for (let at = 0; at < bytes.length; at += 8) if (!timers.add(slot, bytes.readDoubleLE(at), 0)) return false;
      return true;
    }
    case "set sketch":
      sets.restoreSketch(slot, new HyperLogLog(Buffer.from(content, "base64")));
      return true;
    case "set member":
      member.clear();
      member.add(slot);
      member.addBytes(Buffer.from(content, "base64"));
      return sets.add(slot, member);
  }
}

function* touchedIn(series: SeriesTable): Generator<[slot: number, name: string]> {
  for (let slot = 0; slot < series.slotCount; slot++) if (series.touched[slot]) yield [slot, series.seriesAt(slot)];
}
