import { closeSync, existsSync, ftruncateSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { encodeHeader, fileBytes, type Downsampling, type Retention } from "./header.js";
import { staysInside } from "./layout.js";

/** One name for every draft, so that crashes leave one file behind at the most. Graphite ignores it. */
const DRAFT = ".new";

/** Whether a file, which need not exist yet, would be below the root once links are followed. */
export function landsInside(root: string, file: string): boolean {
  let folder = dirname(file);
  while (folder.length > root.length && !existsSync(folder)) folder = dirname(folder);
  return folder.length <= root.length || staysInside(root, folder);
}

/** Makes a sparse, empty Whisper file, which appears whole or not at all. `onFolder` hears of each folder that it makes. */
export function createFile(
  root: string,
  file: string,
  retentions: readonly Retention[],
  how: Downsampling,
  onFolder?: (folder: string) => void,
): void {
  const draft = join(root, DRAFT);
  mkdirSync(root, { recursive: true });
  rmSync(draft, { force: true });
  const descriptor = openSync(draft, "wx");
  try {
    writeFileSync(descriptor, encodeHeader(retentions, how));
    ftruncateSync(descriptor, fileBytes(retentions));
  } finally {
    closeSync(descriptor);
  }
  const first = mkdirSync(dirname(file), { recursive: true });
  for (let made = dirname(file); first && made.length >= first.length; made = dirname(made)) onFolder?.(made);
  renameSync(draft, file);
}
