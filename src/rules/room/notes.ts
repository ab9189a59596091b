import type { Log } from "../../base/telemetry/log.js";
import type { DropCause } from "../../base/telemetry/telemetry.js";
import type { Level, Note } from "../protocol.js";
import type { Reporter } from "../runtime.js";

const MAX_LINES = 1000;
const LINES_PER_REPORT = 50;
const MAX_CHARACTERS = 8192;
/** A user's action names its own reasons, and each becomes a label of a metric. */
const MAX_REASONS = 100;
const MAX_REASON_CHARACTERS = 64;
const QUIET_MILLISECONDS = 10_000;

/** Keeps the streams' drops and log lines for the gateway, which counts and logs them as its own. */
export class Notes implements Reporter {
  isMuted = false;
  readonly log: Log = {
    ...{ debug: this.keeper("debug"), info: this.keeper("info") },
    ...{ warn: this.keeper("warn"), error: this.keeper("error") },
  };
  private readonly lines: Note[] = [];
  private readonly drops = new Map<string, Note & { count: number }>();
  private readonly reasons = new Set<string>();
  private readonly warnedAt = new Map<string, number>();

  get isEmpty(): boolean {
    return this.lines.length === 0 && this.drops.size === 0;
  }

  drop(cause: DropCause, describe: () => string, count = 1): void {
    if (this.isMuted || !(count > 0 && Number.isFinite(count))) return;
    const reason = this.reasons.has(cause.reason) ? cause.reason : this.admit(cause.reason);
    const known = this.drops.get(reason);
    if (known) known.count += count;
    else this.drops.set(reason, { cause: { ...cause, reason }, message: shortened(describe()), count });
  }

  warn(topic: string, describe: () => string, level: "warn" | "error" = "warn"): void {
    const now = performance.now();
    if (this.isMuted || now - (this.warnedAt.get(topic) ?? -Infinity) < QUIET_MILLISECONDS) return;
    this.warnedAt.set(topic, now);
    this.log[level]({ topic }, describe());
  }

  take(): Note[] {
    const notes = [...this.lines.splice(0, LINES_PER_REPORT), ...this.drops.values()];
    this.drops.clear();
    return notes;
  }

  private admit(given: unknown): string {
    const reason = String(given).slice(0, MAX_REASON_CHARACTERS);
    if (this.reasons.size < MAX_REASONS) this.reasons.add(reason);
    return this.reasons.has(reason) ? reason : "other";
  }

  private keeper(level: Level): Log[Level] {
    return (fields, message) => {
      if (this.isMuted) return;
      if (this.lines.length < MAX_LINES) this.lines.push({ level, fields, message: shortened(message) });
      else this.drop({ stage: "rules", reason: "log_limit" }, () => `${MAX_LINES} log lines of the streams wait`);
    };
  }
}

/** A copy, since a slice would keep the whole text alive. A user's action may give what is no text. */
function shortened(message: unknown): string {
  return structuredClone(String(message).slice(0, MAX_CHARACTERS));
}
