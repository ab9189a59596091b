import { quote } from "../../base/quote.js";
import type { Log } from "../../base/telemetry/log.js";
import type { Fields } from "./fields.js";

const PERIOD_MILLISECONDS = 10_000;
const LINES_PER_PERIOD = 10;

const SEVERITIES: Record<number, string> = { 1: "failure", 2: "warning", 4: "okay" };

/** Graphite has no place for a notification, so it goes to the log: a few at a time, as they tend to come in bursts. */
export class NotificationLog {
  private periodStart = -Infinity;
  private logged = 0;
  private unlogged = 0;

  constructor(private readonly log: Log) {}

  write(fields: Fields, message: string): void {
    const now = performance.now();
    if (now - this.periodStart >= PERIOD_MILLISECONDS) {
      this.periodStart = now;
      this.logged = 0;
    }
    if (this.logged === LINES_PER_PERIOD) {
      this.unlogged++;
      return;
    }
    const severity = SEVERITIES[fields.severity] ?? "unknown severity";
    const more = this.unlogged > 0 ? ` (and ${this.unlogged} more since the last such message)` : "";
    this.log[severity === "okay" ? "info" : "warn"](
      { topic: "collectd.notification", severity },
      `collectd: notification (${severity}) from ${quote(fields.describe())}: ${quote(message)}${more}`,
    );
    this.logged++;
    this.unlogged = 0;
  }
}
