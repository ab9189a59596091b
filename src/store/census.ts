import { basename, join, sep } from "node:path";
import { canonical, entriesOf, EXTENSION, fileOf, isSeriesFile, isTagged, pathOfReadable, TAGGED } from "./layout.js";
import { NameFilter } from "./name-filter.js";

/** What the store holds, so that a series can be told to be new, and refused, without a look at the disk. */
export class Census {
  files = 0;
  /** Without those of tagged series, of which there are no more than files, and 4,096. */
  folders = 0;
  /** Series by their paths, and folders by theirs with a dot at the end. */
  readonly names = new NameFilter();
  /** Whether some tagged files are known by their hashes alone, as in a folder that Carbon has filled. */
  private hasUnlisted = false;
  /** Through a link, a file has a name that the walk does not see. */
  private hasLinks = false;

  /** Walks the folder, one entry per step. `listTagged` gives the paths in the tag index. */
  static *take(root: string, listTagged: () => Iterable<string>): Generator<undefined, Census> {
    const census = new Census();
    const hashed = new Set<string>();
    for (let left = [""], folder; (folder = left.pop()) !== undefined;) {
      for (const entry of entriesOf(join(root, folder))) {
        const name = folder === "" ? entry.name : folder + sep + entry.name;
        const isOfTagged = (name + sep).startsWith(TAGGED + sep);
        if (entry.isDirectory()) {
          left.push(name);
          if (!isOfTagged) census.addFolder(name);
        } else if (isSeriesFile(entry)) {
          census.files++;
          if (!isOfTagged) census.names.add(name.slice(0, -EXTENSION.length).replaceAll(sep, "."));
          else if (isTagged(name)) census.names.add(pathOfReadable(basename(name)));
          else hashed.add(name);
        } else if (entry.isSymbolicLink()) {
          census.hasLinks = true;
        }
        yield;
      }
    }
    for (const path of hashed.size > 0 ? listTagged() : []) {
      if (hashed.delete(fileOf(path) ?? "")) census.names.add(path);
      yield;
    }
    for (const name of hashed) census.names.add(name);
    census.hasUnlisted = hashed.size > 0;
    return census;
  }

  /** False only for a series that has no file. */
  mayHave(path: string): boolean {
    const { names } = this;
    if (this.hasLinks || names.mayHave(path)) return true;
    return (
      isTagged(path) && (names.mayHave(canonical(path)) || (this.hasUnlisted && names.mayHave(fileOf(path) ?? "")))
    );
  }

  /** False only for an untagged series whose folder does not exist. */
  mayHaveFolderOf(path: string): boolean {
    return !path.includes(".") || this.names.mayHave(path.slice(0, path.lastIndexOf(".") + 1));
  }

  /** Takes its name below the root. */
  addFolder(name: string): void {
    this.folders++;
    this.names.add(`${name.replaceAll(sep, ".")}.`);
  }
}
