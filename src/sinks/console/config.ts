import { z } from "zod";
import { events, format, queueSize, transformSettings } from "../settings.js";

export const consoleSchema = z
  .strictObject({ type: z.literal("console"), format, events, queueSize, ...transformSettings })
  .describe("This sink prints points or events to standard output.");

export type ConsoleConfig = z.output<typeof consoleSchema>;
