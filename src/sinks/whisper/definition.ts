import { join } from "node:path";
import { defineSink } from "../sink.js";
import { whisperSchema } from "./config.js";

const storeFolder = (dataDir: string): string => join(dataDir, "whisper");
/** It belongs to the files, whatever the sink is called. No sink's name has a dot. */
const spoolFolder = (dataDir: string): string => join(dataDir, "spool", "store.whisper");

export const whisperDefinition = defineSink({
  type: "whisper",
  schema: whisperSchema,
  takes: () => ["points"],
  storeFolder,
  needsRestart: (last, next) => (last.spool.enabled === next.spool.enabled ? undefined : "spool.enabled"),
  withoutSpool: (config) => ({ ...config, spool: { ...config.spool, enabled: false } }),
  async load(config, around, log) {
    const { WhisperSink } = await import("./sink.js");
    const { readPolicy } = await import("./read-policy.js");
    const folders = { root: storeFolder(around.dataDir), spoolFolder: spoolFolder(around.dataDir) };
    return { Sink: WhisperSink, setup: { ...config, ...folders, policy: readPolicy(config, around, log) } };
  },
});
