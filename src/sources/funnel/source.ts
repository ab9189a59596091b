import type { Aggregator } from "../../aggregate/aggregator.js";
import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Tail } from "../../insight/tail.js";
import type { EventTaker } from "../../model/event.js";
import { cleanLevel, cleanPath, joinLevels } from "../../naming/clean.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import { OVERFLOW, TIMER_MEMORY } from "../statsd/faults.js";
import type { FunnelConfig } from "./config.js";
import { membersOf, readEntry, type Measurement } from "./entry.js";

const MAX_LISTED = 100;
const MAX_SHOWN_CHARACTERS = 200;

interface FunnelSettings {
  readonly funnel: FunnelConfig;
  readonly names: NamesConfig;
}

interface FunnelOutputs {
  readonly telemetry: Telemetry;
  readonly tail: Tail;
  readonly events: EventTaker;
}

/** What became of the entries of one request. */
interface Receipt {
  accepted: number;
  /** By `names.rules`, which is no fault of the client's. */
  filtered: number;
  rejected: number;
  /** The first of the rejected ones. */
  readonly errors: { index: number; name: string | undefined; error: string }[];
}

/** Funnel's entries in. Numbers join StatsD's series in the aggregator, and strings go to the streams as states. */
export class FunnelSource {
  requests = 0;
  entries = 0;
  states = 0;
  /** False before saved state is restored and after the last window has closed, when a sample would be lost. */
  isOpen = false;
  private namer: Namer;

  constructor(
    private settings: FunnelSettings,
    private readonly aggregator: Aggregator,
    private readonly outputs: FunnelOutputs,
  ) {
    this.namer = new Namer(settings.names, "funnel");
  }

  get isEnabled(): boolean {
    return this.settings.funnel.enabled;
  }

  reconfigure(settings: FunnelSettings): void {
    this.settings = settings;
    this.namer = new Namer(settings.names, "funnel");
  }

  take(cluster: string, metrics: readonly unknown[]): Receipt {
    const { tail, telemetry } = this.outputs;
    const receipt: Receipt = { accepted: 0, filtered: 0, rejected: 0, errors: [] };
    this.requests++;
    this.entries += metrics.length;
    for (const [index, sent] of metrics.entries()) {
      const outcome = this.takeOne(cluster, sent);
      if (Array.isArray(outcome)) {
        receipt.accepted++;
        if (tail.isWatched) tail.show({ source: "funnel", input: describe(sent), paths: outcome });
        continue;
      }
      const { reason, explanation, intended = false } = outcome;
      const message = (): string => `Dropped the Funnel entry ${quote(describe(sent))}: ${explanation}`;
      telemetry.drop({ stage: "funnel", reason, intended }, message);
      if (tail.isWatched) tail.show({ source: "funnel", input: describe(sent), paths: [], refused: explanation });
      if (intended) receipt.filtered++;
      else if (++receipt.rejected <= MAX_LISTED) {
        receipt.errors.push({ index, name: shorten(membersOf(sent).name), error: explanation });
      }
    }
    return receipt;
  }

  /** Gives the paths that the entry will be written to, while the tail wants them. */
  private takeOne(cluster: string, sent: unknown): string[] | Refusal {
    const { namer, outputs } = this;
    const entry = readEntry(sent);
    if ("reason" in entry) return entry;
    const levels = cleanPath(entry.name.replaceAll("/", "."));
    // A cluster alone is no name.
    const series = namer.accept(levels && joinLevels(cleanLevel(cluster, namer.config.replaceChar), levels));
    if (typeof series !== "string") return series;
    if (entry.kind !== "gauge-string") {
      return this.record(series, entry) ?? (outputs.tail.isWatched ? this.pathsOf(series, entry) : []);
    }
    this.states++;
    const time = Date.now() / 1000;
    outputs.events.inject({ host: cluster || undefined, service: entry.name, state: entry.value, time });
    return [];
  }

  private record(series: string, { kind, value }: Measurement): Refusal | undefined {
    const { counters, gauges, timers } = this.aggregator;
    const slot = { counter: counters, "gauge-double": gauges, timer: timers }[kind].series.open(series);
    if (typeof slot !== "number") return slot;
    if (kind === "counter") return counters.add(slot, value) ? undefined : OVERFLOW;
    if (kind === "gauge-double") return gauges.set(slot, value, false) ? undefined : OVERFLOW;
    if (timers.add(slot, value, 1)) return undefined;
    timers.count(slot, 1);
    return TIMER_MEMORY;
  }

  private pathsOf(series: string, { kind }: Measurement): string[] {
    const { namespace } = this.aggregator;
    const columns = {
      counter: [namespace.counterCount, namespace.counterRate],
      "gauge-double": [namespace.gauge],
      timer: [namespace.timer("*")],
    };
    return columns[kind].flatMap((column) => (column ? namespace.stem(column, series) : []));
  }
}

function describe(sent: unknown): string {
  const { name, kind, value } = membersOf(sent);
  return [name, kind, value].flatMap((member) => shorten(member) ?? []).join(" ");
}

function shorten(member: unknown): string | undefined {
  const isPlain = typeof member === "string" || typeof member === "number";
  return isPlain ? String(member).slice(0, MAX_SHOWN_CHARACTERS) : undefined;
}
