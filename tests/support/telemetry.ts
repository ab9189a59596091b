import { Telemetry } from "../../src/base/telemetry/telemetry.js";

/** Telemetry that keeps its log lines, and gives its drops as `{ "stage/reason": count }`. */
export function recordingTelemetry() {
  const lines = [];
  const keep = (level) => (fields, message) => lines.push({ level, message, ...fields });
  const log = { debug: keep("debug"), info: keep("info"), warn: keep("warn"), error: keep("error") };
  const telemetry = new Telemetry(log);
  return {
    telemetry,
    log,
    lines,
    warnings: () => lines.filter(({ level }) => level === "warn" || level === "error").map(({ message }) => message),
    drops: () => Object.fromEntries(telemetry.dropCounts().map((drop) => [`${drop.stage}/${drop.reason}`, drop.count])),
  };
}
