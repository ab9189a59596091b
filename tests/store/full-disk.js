// Runs where its argument is a tiny file system: fills it with series, makes room, and prints what became of the points.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkConfig } from "../../dist/config/check.js";
import { whisperSchema } from "../../dist/sinks/whisper/config.js";
import { readPolicy } from "../../dist/sinks/whisper/read-policy.js";
import { WhisperFolder } from "../../dist/store/folder.js";
import { StoreWriter } from "../../dist/store/writer.js";

const [disk, now] = [process.argv[2], 1_800_000_000];
const root = join(disk, "whisper");
const problems = [];
const policy = readPolicy(whisperSchema.parse({ type: "whisper" }), checkConfig({}), console);
const writer = new StoreWriter(root, policy, (notice) => problems.push(notice));
const folder = new WhisperFolder(root, (file) => problems.push(file));
const paths = Array.from({ length: 30 }, (_, index) => (index % 2 ? `a.s${index}` : `a;s=${index}`));

function write(time) {
  const { written, losses } = writer.write(
    paths.map((path) => ({ path, value: 7, time })),
    time,
  );
  const values = paths.flatMap((path) => [...(folder.fetch(path, now - 10, time, time)?.values ?? [])]);
  return { written, reasons: [...losses.keys()], values: [...new Set(values)].filter((value) => !Number.isNaN(value)) };
}

writeFileSync(join(disk, "ballast"), Buffer.alloc(900 << 10));
// At 3370 s a point begins the file's second block, and at 6780 s one would reach into the third.
for (const time of [now, now + 3370]) writer.write([{ path: paths[1], value: 7, time }], time);
const [full, torn] = [write(now), write(now + 6780)];
rmSync(join(disk, "ballast"));
const freed = write(now + 7000);
console.log(JSON.stringify({ full, torn, freed, tagged: folder.taggedPaths().length, problems }));
