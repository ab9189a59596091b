import { z } from "zod";
import { duration, filePath, parsableBy, size } from "../../base/settings/values.js";
import { namePattern } from "../../naming/config.js";
import { METHODS } from "../../store/methods.js";
import { parseRetentions } from "../../store/retentions.js";
import { queueSize, transformSettings } from "../settings.js";
import { checkSchedule } from "./cron.js";

export const whisperSchema = z
  .strictObject({
    type: z.literal("whisper"),
    retentions: z
      .array(
        z.strictObject({
          match: namePattern,
          keep: parsableBy(parseRetentions).describe(
            "`10s:2d,1m:14d` keeps a point every 10 seconds for 2 days, and one a minute for 14. The units are " +
              "`s`, `m`, `h`, `d`, `w` and `y`. Start at `flushInterval`, since a longer step keeps only its last " +
              "flush.",
          ),
        }),
      )
      .default([])
      .describe("Sets the retention of new files, by their path without tags."),
    downsampling: z
      .array(
        z.strictObject({
          match: namePattern,
          method: z.enum(METHODS).describe("Makes one point of several."),
          xFilesFactor: z.number().min(0).max(1).default(0).describe("A coarser step needs this share of its points."),
        }),
      )
      .default([])
      .describe("Sets how new files roll points up."),
    schemasFile: filePath.nullable().default(null).describe("Names Graphite's `storage-schemas.conf`."),
    aggregationFile: filePath.nullable().default(null).describe("Names Graphite's `storage-aggregation.conf`."),
    maxFiles: z.int().min(1).default(100_000).describe("At this many files, new series are not stored."),
    sweep: z
      .strictObject({
        after: duration("1m").describe(
          "A file must have gone unwritten for this long. An idle series is written until it expires.",
        ),
        schedule: parsableBy(checkSchedule).default("17 3 * * *").describe("Takes a cron expression, in local time."),
      })
      .nullable()
      .default(null)
      .describe("Deletes the files of dead series."),
    queueSize,
    spool: z
      .strictObject({
        enabled: z.boolean().default(true).describe("When this is off, points wait in memory."),
        maxSize: size("1MB")
          .default("1GB")
          .describe("Series that have a file get one half, and new ones the other. Past that, the oldest points go."),
      })
      .prefault({})
      .describe("Keeps points on disk until they are in their files."),
    ...transformSettings,
  })
  .describe("This sink is the store.");

export type WhisperConfig = z.output<typeof whisperSchema>;
