import { existsSync, lstatSync, statSync, type Stats } from "node:fs";
import { basename, dirname, join } from "node:path";
import { codeOf, messageOf } from "../base/errors.js";
import {
  entriesOf,
  EXTENSION,
  fileOf,
  filesBelow,
  folderOf,
  isAbsence,
  isLevel,
  isReserved,
  isSeriesFile,
  isTagged,
  pathOfReadable,
  readableFileOf,
  staysInside,
  TAGGED,
} from "./layout.js";
import { readTagIndex, tagIndexFile } from "./tag-index.js";
import { WhisperFile, type Fetched } from "./whisper-file.js";

interface Child {
  name: string;
  isLeaf: boolean;
  isBranch: boolean;
}

/** The writer's changes show at once. This is how long it can take to see a tagged file that was moved by hand. */
const TAGGED_FRESH_MILLISECONDS = 60_000;
/** It takes longer where walks would take more than this share of the time. */
const TAGGED_WALK_SHARE = 0.01;

/** Reads a folder of Whisper files in Carbon's layout. Every call blocks, so it belongs in a process of its own. */
export class WhisperFolder {
  private tagged:
    { paths: readonly string[]; version: string; index: Stats | undefined; freshUntil: number } | undefined;
  private readonly reported = new Set<string>();

  /** `onDamage` hears of each file that cannot be read, once until it has been read again. */
  constructor(
    private readonly root: string,
    private readonly onDamage?: (file: string, cause: string) => void,
  ) {}

  /**
   * One level below a dotted path ("" is the root), sorted by name. Tagged series are not in this tree. The path must
   * come from the level above, which lists no link: a check for one here would cost the square of the depth.
   */
  children(path: string): Child[] {
    const below = path === "" ? "" : folderOf(path);
    if (below === undefined) return [];
    const folder = join(this.root, below);
    const entries = this.attempt(folder, () => entriesOf(folder));
    const children = new Map<string, Child>();
    for (const entry of entries ?? []) {
      const isLeaf = isSeriesFile(entry);
      const name = isLeaf ? entry.name.slice(0, -EXTENSION.length) : entry.name;
      if (!(isLeaf || entry.isDirectory()) || !isLevel(name) || (path === "" && isReserved(name))) continue;
      const child = children.get(name) ?? { name, isLeaf: false, isBranch: false };
      child[isLeaf ? "isLeaf" : "isBranch"] = true;
      children.set(name, child);
    }
    return [...children.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** As one of `children`. */
  child(path: string, name: string): Child | undefined {
    const below = folderOf(path === "" ? name : `${path}.${name}`);
    if (below === undefined) return undefined;
    const look = (file: string): Stats | undefined =>
      this.attempt(file, () => lstatSync(file, { throwIfNoEntry: false }), false);
    const isLeaf = look(join(this.root, below + EXTENSION))?.isFile() ?? false;
    const isBranch = look(join(this.root, below))?.isDirectory() ?? false;
    return isLeaf || isBranch ? { name, isLeaf, isBranch } : undefined;
  }

  /** Every tagged series, as `name;k=v`, sorted. */
  taggedPaths(): string[] {
    const [index, folder] = [tagIndexFile(this.root), join(this.root, TAGGED)].map((file) =>
      this.attempt(file, () => statSync(file), false),
    );
    const version = [index, folder].map((stats) => stats && `${stats.ino} ${stats.size} ${stats.mtimeMs}`).join();
    const [last, now] = [this.tagged, performance.now()];
    const isFresh = last !== undefined && now <= last.freshUntil;
    if (isFresh && last.version === version) return [...last.paths];
    // Series come all the time, and a walk through all folders takes seconds once there are many.
    const hasOnlyGrown = isFresh && index && index.ino === last.index?.ino && index.size > last.index.size;
    const paths = hasOnlyGrown ? this.withNewTagged(last.paths) : this.findTagged();
    const lasts = Math.max(TAGGED_FRESH_MILLISECONDS, (performance.now() - now) / TAGGED_WALK_SHARE);
    this.tagged = { paths, version, index, freshUntil: hasOnlyGrown ? last.freshUntil : now + lasts };
    return [...paths];
  }

  /**
   * As `whisper.fetch`. Undefined for no such series, a damaged file, or a range outside it. The folder of an untagged
   * path must have been found level by level, which follows no link.
   */
  fetch(path: string, from: number, until: number, now: number, mostPoints?: number): Fetched | undefined {
    const fetchFrom = (name: string | undefined): Fetched | undefined => {
      if (name === undefined) return undefined;
      const file = join(this.root, name);
      return this.attempt(file, () =>
        !isTagged(path) || staysInside(this.root, dirname(file))
          ? WhisperFile.open(file, "read", (whisper) => whisper.fetch(from, until, now, mostPoints))
          : undefined,
      );
    };
    return fetchFrom(fileOf(path)) ?? fetchFrom(readableFileOf(path));
  }

  private withNewTagged(known: readonly string[]): string[] {
    const indexed = this.readIndex();
    for (const path of known) indexed.delete(path);
    const isThere = (file: string | undefined): boolean => file !== undefined && existsSync(join(this.root, file));
    return [...known, ...[...indexed].filter((path) => isThere(fileOf(path)))].sort();
  }

  private readIndex(): Set<string> {
    return this.attempt(tagIndexFile(this.root), () => readTagIndex(this.root)) ?? new Set();
  }

  private findTagged(): string[] {
    const files = new Set(this.attempt(join(this.root, TAGGED), () => [...filesBelow(this.root, TAGGED)]));
    const paths = new Set([...this.readIndex()].filter((path) => files.delete(fileOf(path) ?? "")));
    for (const file of files) {
      const path = pathOfReadable(basename(file));
      if (readableFileOf(path) === file) paths.add(path);
    }
    return [...paths].sort();
  }

  /** `provesSound` is false for a look that says nothing of what the file holds. */
  private attempt<Result>(file: string, read: () => Result, provesSound = true): Result | undefined {
    try {
      const result = read();
      if (provesSound) this.reported.delete(file);
      return result;
    } catch (error) {
      if (isAbsence(error) || isHidden(file) || this.reported.has(file)) return undefined;
      this.reported.add(file);
      this.onDamage?.(file, messageOf(error));
      return undefined;
    }
  }
}

/** A pattern also leads into folders that cannot be entered, such as `lost+found`. */
function isHidden(file: string): boolean {
  try {
    lstatSync(file);
    return false;
  } catch (error) {
    return codeOf(error) === "EACCES";
  }
}
