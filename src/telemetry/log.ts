import { pino, type DestinationStream, type Logger } from "pino";

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export type LogFormat = "auto" | "text" | "json";

type LogMethod = (fields: object, message: string) => void;

/** The part of a pino logger that the gateway uses. The message stands alone; the fields repeat it for machines. */
export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** Logs to standard error, which leaves standard output to the points that `--debug` prints. */
export function createLog(level: LogLevel, format: LogFormat): Logger {
  const asText = format === "text" || (format === "auto" && process.stderr.isTTY);
  const stream: DestinationStream = { write: (line) => process.stderr.write(asText ? toText(line) : line) };
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    stream,
  );
}

function toText(line: string): string {
  const { time, level, msg } = JSON.parse(line) as { time: string; level: string; msg: string };
  // Messages quote what clients sent, and that must not steer a terminal.
  const printable = msg.replace(/[^\P{Cc}\n]/gu, "\uFFFD");
  return `${time} ${level.toUpperCase().padEnd(5)} ${printable}\n`;
}

const MAX_QUOTED_CHARACTERS = 200;

/** Makes text from outside fit for a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}…` : text);
}
