import { pino } from "pino";
import { z } from "zod";

export const logSchema = z
  .strictObject({
    level: z
      .enum(["debug", "info", "warn", "error", "silent"])
      .default("info")
      .describe("Leaves out messages below this level."),
    format: z
      .enum(["auto", "text", "json"])
      .default("auto")
      .describe("`auto` writes text on a terminal and JSON lines elsewhere."),
  })
  .describe("The log goes to standard error. While 1 MiB of it waits unread, further lines are left out.");

/** Lines are left out while this much waits for a reader. */
const MAX_UNREAD_BYTES = 1 << 20;

type LogMethod = (fields: object, message: string) => void;

/** The part of a pino logger that the gateway uses. The message stands alone; the fields repeat it for machines. */
export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

type LogConfig = z.output<typeof logSchema>;

/** Logs to standard error, which leaves standard output to the points that `--debug` prints. */
export class OwnLog implements Log {
  private asText = false;
  private readonly logger = pino(
    { base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    { write: (line) => this.write(line) },
  );

  constructor(config: LogConfig) {
    this.configure(config);
  }

  debug: LogMethod = (fields, message) => this.logger.debug(fields, message);
  info: LogMethod = (fields, message) => this.logger.info(fields, message);
  warn: LogMethod = (fields, message) => this.logger.warn(fields, message);
  error: LogMethod = (fields, message) => this.logger.error(fields, message);

  configure({ level, format }: LogConfig): void {
    this.logger.level = level;
    this.asText = format === "text" || (format === "auto" && process.stderr.isTTY);
  }

  private write(line: string): void {
    writeToStderr(this.asText ? toText(line) : line);
  }
}

export function writeToStderr(text: string | Buffer): void {
  if (process.stderr.writableLength < MAX_UNREAD_BYTES) process.stderr.write(text);
}

function toText(line: string): string {
  const { time, level, msg } = JSON.parse(line) as { time: string; level: string; msg: string };
  return `${time} ${level.toUpperCase().padEnd(5)} ${printable(msg)}\n`;
}

/** What clients sent must not steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "\uFFFD");
}
