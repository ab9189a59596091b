import { z } from "zod";
import { format, queueSize, transformSettings } from "../settings.js";

export const consoleSchema = z
  .strictObject({ type: z.literal("console"), format, queueSize, ...transformSettings })
  .describe("This sink prints points to standard output.");

export type ConsoleConfig = z.output<typeof consoleSchema>;
