// A tagged series' file is named by a hash, so its path is kept in `_tagged/names.txt`: a line with the format's
// version, then one path per line, appended after the file is made and before it gets a point. A line counts only if it
// hashes to a file, so one that a crash has torn names nothing. A missing line is added when its series is next written.
import { appendFileSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Damage } from "./header.js";
import { isAbsence, isTagged, TAGGED } from "./layout.js";

const FIRST_LINE = "statsgate tagged names 1";

export function tagIndexFile(root: string): string {
  return join(root, TAGGED, "names.txt");
}

export function readTagIndex(root: string): Set<string> {
  let text: string;
  try {
    text = readFileSync(tagIndexFile(root), "utf8");
  } catch (error) {
    if (isAbsence(error)) return new Set();
    throw error;
  }
  if (text === "") return new Set();
  const [first, ...lines] = text.split(/\r?\n/);
  if (first !== FIRST_LINE) {
    throw new Damage(`its first line is not "${FIRST_LINE}", so it is damaged or from a later version`);
  }
  return new Set(lines.filter(isTagged));
}

/** The writer's side of the index. */
export class TagIndex {
  paths = new Set<string>();
  /** Of its paths, which are all in memory. */
  bytes = 0;
  private readonly file: string;

  constructor(private readonly root: string) {
    this.file = tagIndexFile(root);
    for (const path of readTagIndex(root)) this.note(path);
  }

  add(path: string): void {
    if (!statSync(this.file, { throwIfNoEntry: false })?.size) this.replace([...this.paths]);
    if (this.paths.has(path)) return;
    // The newline comes first, which ends a line that a crash or a full disk has torn.
    appendFileSync(this.file, `\n${path}`);
    this.note(path);
  }

  keepOnly(isAlive: (path: string) => boolean): void {
    if (this.paths.size > 0) this.replace([...this.paths].filter(isAlive));
  }

  private replace(paths: readonly string[]): void {
    const draft = `${this.file}.new`;
    mkdirSync(dirname(draft), { recursive: true });
    try {
      writeFileSync(draft, [FIRST_LINE, ...paths].join("\n"), { flush: true });
      renameSync(draft, this.file);
    } finally {
      rmSync(draft, { force: true });
    }
    [this.paths, this.bytes] = [new Set(), 0];
    for (const path of paths) this.note(path);
  }

  private note(path: string): void {
    this.paths.add(path);
    this.bytes += Buffer.byteLength(path) + 1;
  }
}
