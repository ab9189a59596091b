import { join } from "node:path";
import { defineSink } from "../sink.js";
import { whisperSchema } from "./config.js";

const storeFolder = (dataDir: string): string => join(dataDir, "whisper");

export const whisperDefinition = defineSink({
  type: "whisper",
  schema: whisperSchema,
  takes: () => ["points"],
  storeFolder,
  async load(config, around, log) {
    const { WhisperSink } = await import("./sink.js");
    const { readPolicy } = await import("./read-policy.js");
    const setup = { ...config, root: storeFolder(around.dataDir), policy: readPolicy(config, around, log) };
    return { Sink: WhisperSink, setup };
  },
});
