import { z } from "zod";
import { duration, filePath, parsableBy } from "../../base/settings/values.js";
import { namePattern } from "../../naming/config.js";
import { METHODS } from "../../store/methods.js";
import { parseRetentions } from "../../store/retentions.js";
import { queueSize, transformSettings } from "../settings.js";
import { checkSchedule } from "./cron.js";

export const whisperSchema = z.strictObject({
  type: z.literal("whisper"),
  retentions: z
    .array(
      z.strictObject({
        match: namePattern,
        keep: parsableBy(parseRetentions).describe("Steps and how long each is kept, such as 10s:2d,1m:14d."),
      }),
    )
    .default([])
    .describe("Retentions of new files, by the first entry that matches."),
  downsampling: z
    .array(
      z.strictObject({
        match: namePattern,
        method: z.enum(METHODS),
        xFilesFactor: z.number().min(0).max(1).default(0).describe("The share of points that a coarser step needs."),
      }),
    )
    .default([])
    .describe("How new files roll points up into coarser steps, by the first entry that matches."),
  schemasFile: filePath.nullable().default(null).describe("Graphite's storage-schemas.conf, tried after retentions."),
  aggregationFile: filePath
    .nullable()
    .default(null)
    .describe("Graphite's storage-aggregation.conf, tried after downsampling."),
  maxFiles: z.int().min(1).default(100_000).describe("At this many files, new series are not stored."),
  sweep: z
    .strictObject({
      after: duration("1m").describe("How long a file must have gone unwritten."),
      schedule: parsableBy(checkSchedule).default("17 3 * * *").describe("A cron expression, in local time."),
    })
    .nullable()
    .default(null)
    .describe("Deletes the files of dead series. Off unless set."),
  queueSize,
  ...transformSettings,
});

export type WhisperConfig = z.output<typeof whisperSchema>;
