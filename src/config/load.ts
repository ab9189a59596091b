import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf, OperatorError } from "../base/errors.js";
import { isMapping, type Path } from "../base/settings/mapping.js";
import { withPlaces } from "../base/settings/places.js";
import { checkConfig } from "./check.js";
import { readConfigFile } from "./readers.js";
import type { Config } from "./schema.js";
import type { ConfigFile } from "./yaml-file.js";

const SAVING_MILLISECONDS = 5000;

/**
 * Reads files and folders in order. Mappings are merged key by key; a later list or value replaces an earlier one. What
 * the files ask for in vain is added to `warnings`.
 */
export function loadConfig(sources: readonly string[], overrides: object = {}, warnings: string[] = []): Config {
  return mergeFiles(readFiles(sources), overrides, warnings);
}

export function readFiles(sources: readonly string[]): ConfigFile[] {
  return sources.flatMap(filesIn).map(readConfigFile);
}

export function mergeFiles(files: readonly ConfigFile[], overrides: object, warnings: string[]): Config {
  warnings.push(...files.flatMap((file) => file.warnings ?? []));
  const settings = [...files.map((file) => file.settings), overrides].reduce<unknown>(merge, {});
  const place = (path: Path): string | undefined => placeOf(path, files);
  return withPlaces(checkConfig(settings, place), place);
}

/** Throws for a file that an editor has emptied and not yet written. Read now, it would mean every default. */
export function checkNotHalfSaved(sources: readonly string[]): void {
  for (const file of sources.flatMap(filesIn)) {
    const found = statSync(file, { throwIfNoEntry: false });
    if (found?.size !== 0 || Date.now() - found.mtimeMs > SAVING_MILLISECONDS) continue;
    throw new OperatorError(`${file} has just been emptied, and may be half saved; send SIGHUP again`);
  }
}

/** A folder gives its YAML and JSON files by name, which leaves out editors' backups and hidden files. */
function filesIn(source: string): string[] {
  try {
    if (!statSync(source, { throwIfNoEntry: false })?.isDirectory()) return [source];
    const names = readdirSync(source).filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name));
    return names.sort().map((name) => join(source, name));
  } catch (error) {
    throw new OperatorError(`${source}: ${messageOf(error)}`);
  }
}

function merge(earlier: unknown, later: unknown): unknown {
  if (!isMapping(earlier) || !isMapping(later)) return later;
  const merged = new Map(Object.entries(earlier));
  for (const [key, value] of Object.entries(later)) merged.set(key, merge(merged.get(key), value));
  return Object.fromEntries(merged);
}

/** The last of the files that have the most of the path. A list comes whole from the last file that has it. */
function placeOf(path: Path, files: readonly ConfigFile[]): string | undefined {
  const listAt = path.findIndex((step) => typeof step === "number");
  const owned = listAt < 0 ? path : path.slice(0, listAt);
  const file = files.toSorted((a, b) => a.locate(owned).depth - b.locate(owned).depth).at(-1);
  return file && `${file.name}:${file.locate(path).line}`;
}
