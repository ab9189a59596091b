import { execFileSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { checkConfig } from "../../src/config/check.js";
import { whisperSchema } from "../../src/sinks/whisper/config.js";
import { readPolicy } from "../../src/sinks/whisper/read-policy.js";
import { WhisperFolder } from "../../src/store/folder.js";
import { StoreWriter } from "../../src/store/writer.js";
import { need } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

/** A multiple of every step that the tests use. */
export const NOW = 1_800_000_000;

export const storeConfig = (settings = {}) => whisperSchema.parse({ type: "whisper", ...settings });

export const policyFor = (settings, around = checkConfig({}), log = recordingTelemetry().log) =>
  readPolicy(storeConfig(settings), around, log);

export const filesIn = (folder) => readdirSync(folder, { recursive: true }).sort();

/** A writer and a reader on a folder that does not exist yet, inside `outer`. */
export function openStore(settings, outer = scratchFolder()) {
  const root = join(outer, "whisper");
  const [notices, damage] = [[], []];
  const writer = new StoreWriter(root, policyFor(settings), ({ message }) => notices.push(message));
  const folder = new WhisperFolder(root, (file, cause) => damage.push(`${file}: ${cause}`));
  return {
    outer,
    root,
    writer,
    folder,
    notices,
    damage,
    /** Takes `[path, value, time]`, and gives the number written and the losses by reason. */
    write(points, now = NOW) {
      const batch = points.map(([path, value = 1, time = now]) => ({ path, value, time }));
      const { written, losses } = writer.write(batch, now);
      return { written, ...Object.fromEntries([...losses].map(([reason, { points }]) => [reason, points])) };
    },
    values: (path, seconds = 60, now = NOW) => known(folder.fetch(path, now - seconds, now, now)),
  };
}

export const known = (fetched) => fetched && [...fetched.values].filter((value) => !Number.isNaN(value));

export function needPython(context, module) {
  need(context, existsSync(`/usr/lib/python3/dist-packages/${module}`), `Debian's Python module ${module}`);
}

/** Runs a script that finds its input in `given`, and leaves its answer in `result`. */
export function python(script, given) {
  const program = `import json, sys\ngiven = json.load(sys.stdin)\n${script}\nprint(json.dumps(result))`;
  return JSON.parse(
    execFileSync("/usr/bin/python3", ["-c", program], { input: JSON.stringify(given), maxBuffer: 1 << 28 }),
  );
}
