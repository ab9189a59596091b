import { z } from "zod";
import { filePath } from "../../base/settings/values.js";
import { format, queueSize, transformSettings } from "../settings.js";

export const fileSchema = z.strictObject({
  type: z.literal("file"),
  path: filePath.describe("Appended to, and opened again at each reload."),
  format,
  queueSize,
  ...transformSettings,
});

export type FileConfig = z.output<typeof fileSchema>;
