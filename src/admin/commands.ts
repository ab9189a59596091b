import type { Aggregator } from "../aggregate/aggregator.js";
import type { FlushStats } from "../aggregate/flush-stats.js";
import { quote } from "../base/quote.js";
import { isMapping } from "../base/settings/mapping.js";
import type { Log } from "../base/telemetry/log.js";
import type { AdminConfig } from "./config.js";
import { deleteSeries, listSeries, type Kind } from "./series.js";

export interface Administered {
  readonly aggregator: Aggregator;
  readonly flusher: { readonly stats: FlushStats };
}

const END = "END\n\n";
const HELP = "Commands: stats, counters, timers, gauges, delcounters, deltimers, delgauges, health, config, quit\n\n";

const now = (): number => Math.round(Date.now() / 1000);

/** The commands of Etsy's admin port, with its replies. */
export class Commands {
  health: AdminConfig["health"] = "up";
  private config: AdminConfig | undefined;
  private shown: () => unknown = () => ({});
  private readonly startedAt = now();
  private traffic = { packets: 0, seenAt: now() };

  constructor(
    private readonly parts: Administered,
    private readonly log: Log,
    private readonly isReady: () => boolean,
  ) {}

  /** What an operator has said of the health outlasts a reload, unless that changes the setting. */
  reconfigure(config: AdminConfig, shown: () => unknown): void {
    if (config.health !== this.config?.health) this.health = config.health;
    [this.config, this.shown] = [config, shown];
  }

  /** Called every second, which spares the source a look at the clock for every packet. */
  noteTraffic(): void {
    const { packets } = this.parts.aggregator.traffic;
    if (packets !== this.traffic.packets) this.traffic = { packets, seenAt: now() };
  }

  /** The reply in parts, each quick to make. A part may be empty. */
  *run(name: string, words: readonly string[]): Generator<string, void> {
    const { aggregator } = this.parts;
    const [, deletes, kind] = /^(del)?(counters|timers|gauges)$/.exec(name) ?? [];
    if (kind) {
      aggregator.countTraffic();
      if (deletes) this.log.info({}, `The admin port was told to delete the ${kind} ${quote(words.join(" "))}`);
      yield* deletes ? deleteSeries(aggregator, kind as Kind, words) : listSeries(aggregator, kind as Kind);
      yield END;
    } else if (name === "stats") yield this.stats() + END;
    else if (name === "health") yield this.changeHealth(words[0]?.toLowerCase());
    else if (name === "config") yield `\n${settingLines(this.shown(), []).join("")}`;
    else yield name === "help" ? HELP : "ERROR\n";
  }

  private changeHealth(wanted: string | undefined): string {
    if ((wanted === "up" || wanted === "down") && wanted !== this.health) {
      this.health = wanted;
      this.log.info({}, `The admin port was told that the health is ${wanted}`);
    }
    return `health: ${this.isReady() ? this.health : "down"}\n`;
  }

  private stats(): string {
    this.noteTraffic();
    const graphite = this.parts.flusher.stats.graphite();
    const figures = {
      uptime: now() - this.startedAt,
      "messages.last_msg_seen": now() - this.traffic.seenAt,
      "messages.bad_lines_seen": this.parts.aggregator.traffic.badLines,
      "graphite.last_flush": now() - graphite.last_flush,
      "graphite.last_exception": now() - graphite.last_exception,
      "graphite.flush_time": graphite.flush_time,
      "graphite.flush_length": graphite.flush_length,
    };
    return settingLines(figures, []).join("");
  }
}

/** `outer > inner: value`, one to a line. */
function settingLines(value: unknown, path: readonly string[]): string[] {
  if (isMapping(value) || (Array.isArray(value) && value.some(isMapping))) {
    return Object.entries(value).flatMap(([key, child]) => settingLines(child, [...path, key]));
  }
  return [`${path.join(" > ")}: ${String(value).replaceAll("\n", "\\n")}\n`];
}
