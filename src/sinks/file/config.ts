import { z } from "zod";
import { filePath } from "../../base/settings/values.js";
import { events, format, queueSize, transformSettings } from "../settings.js";

export const fileSchema = z
  .strictObject({
    type: z.literal("file"),
    path: filePath.describe("The file is opened again after a failure and at each SIGHUP, so logrotate can move it."),
    format,
    events,
    queueSize,
    ...transformSettings,
  })
  .describe("This sink appends points or events to a file.");

export type FileConfig = z.output<typeof fileSchema>;
