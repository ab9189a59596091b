// Carbon's layout. `a.b.c` is `a/b/c.wsp`. A tagged series is `_tagged/123/456/123456….wsp`, by its path's SHA-256.
import { createHash } from "node:crypto";
import { readdirSync, realpathSync, type Dirent } from "node:fs";
import { join, sep } from "node:path";
import { codeOf } from "../base/errors.js";

export const TAGGED = "_tagged";
export const EXTENSION = ".wsp";

/** Holding neither a dot nor a separator, a level can only name an entry of the folder that it is in. */
const LEVEL = /^[^./\\;\p{Cc}]+$/u;

export function isTagged(path: string): boolean {
  return path.includes(";");
}

export function isLevel(name: string): boolean {
  return LEVEL.test(name);
}

/** In any case, since some file systems tell none apart. */
export function isReserved(firstLevel: string): boolean {
  return firstLevel.toLowerCase() === TAGGED;
}

/** An untagged path as a folder below the root. Undefined for a path that can have none. */
export function folderOf(path: string): string | undefined {
  const levels = path.split(".");
  return levels.every(isLevel) && !isReserved(levels[0]!) ? levels.join(sep) : undefined;
}

/** A series' file below the root. Undefined for a path that can have none. */
export function fileOf(path: string): string | undefined {
  if (isTagged(path)) return /^;|\p{Cc}/u.test(path) ? undefined : taggedFile(canonical(path), "hashed");
  const folder = folderOf(path);
  return folder && folder + EXTENSION;
}

/** Where a Carbon with `TAG_HASH_FILENAMES = False` has a tagged series. */
export function readableFileOf(path: string): string | undefined {
  return isTagged(path) && !/[/\\\p{Cc}]/u.test(path) ? taggedFile(canonical(path), "readable") : undefined;
}

/** The series that a file of `readableFileOf` is named after. */
export function pathOfReadable(fileName: string): string {
  return fileName.slice(0, -EXTENSION.length).replaceAll("_DOT_", ".");
}

/** A tagged path as Carbon spells it: whole `key=value` pairs in the order of their code points. */
export function canonical(path: string): string {
  const [name, ...tags] = path.split(";");
  return [name, ...tags.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))].join(";");
}

function taggedFile(path: string, naming: "hashed" | "readable"): string {
  const hash = createHash("sha256").update(path).digest("hex");
  const name = naming === "hashed" ? hash : path.replaceAll(".", "_DOT_");
  return [TAGGED, hash.slice(0, 3), hash.slice(3, 6), name + EXTENSION].join(sep);
}

/** Whether a folder is still below the root once links are followed. Throws if it does not exist. */
export function staysInside(root: string, folder: string): boolean {
  return (realpathSync.native(folder) + sep).startsWith(realpathSync.native(root) + sep);
}

/** Whether an error only says that nothing has this name. */
export function isAbsence(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(codeOf(error) ?? "");
}

export function isSeriesFile(entry: Dirent): boolean {
  return entry.isFile() && entry.name.endsWith(EXTENSION);
}

/** None for a folder that is gone or cannot be read, such as `lost+found`, so that it spoils no walk. */
export function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isAbsence(error) || codeOf(error) === "EACCES") return [];
    throw error;
  }
}

/** Every Whisper file in or below `folder`, as a name below the root. Links are not followed. */
export function* filesBelow(root: string, folder = ""): Generator<string> {
  for (const entry of entriesOf(join(root, folder))) {
    if (entry.isDirectory()) yield* filesBelow(root, join(folder, entry.name));
    else if (isSeriesFile(entry)) yield join(folder, entry.name);
  }
}
