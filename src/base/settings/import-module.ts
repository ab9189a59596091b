import { execFile } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute, join } from "node:path";
import { pathToFileURL } from "node:url";
import { codeOf, messageOf, OperatorError } from "../errors.js";
import { tryImport } from "./trial-import.js";

type Require = ReturnType<typeof createRequire>;

const IMPORT_CONDITIONS = ["node", "import", "default"];
const CHECK_MILLISECONDS = 3000;

/** The files of users' modules, by each way in which a stack spells them. */
const files = new Map<string, string>();

/**
 * Imports a file, or a package installed under the working directory or beside statsgate. Gives its default export if
 * there is one, else its named exports. `kind` is what a message calls the module. Outside a room, it needs a trial.
 */
export async function importExports(specifier: string, kind: string, { needsTrial = false } = {}): Promise<unknown> {
  return exportsOf(await importModule(specifier, kind, needsTrial));
}

export function exportsOf(module: Record<string, unknown>): unknown {
  const exported = module.default ?? module;
  // An ES module compiled to CommonJS has its default export one level further in.
  return typeof exported === "object" && "default" in exported ? exported.default : exported;
}

export async function importModule(
  specifier: string,
  kind: string,
  needsTrial = false,
): Promise<Record<string, unknown>> {
  let path: string | undefined;
  try {
    path = resolve(specifier);
    files.set(path, path).set(pathToFileURL(path).href, path);
    // Node keeps a module for good, by URL and for CommonJS by path too. A reload should see an edited file.
    Reflect.deleteProperty(createRequire(import.meta.url).cache, path);
    const url = `${pathToFileURL(path).href}?modified=${Math.round(statSync(path).mtimeMs * 1000)}`;
    if (needsTrial) await tryImport(url);
    return (await import(url)) as Record<string, unknown>;
  } catch (error) {
    const place =
      whereThrown(error) ?? (path && error instanceof SyntaxError ? await whereUnparsable(path) : undefined);
    const message = `${specifier}: cannot load this ${kind} module: ${messageOf(error)}`;
    throw new OperatorError(withPlace(message, place), { cause: error });
  }
}

export function withPlace(message: string, place: string | undefined): string {
  return place === undefined ? message : `${message} (at ${place})`;
}

/** Such as `/etc/mine.mjs:3`, if the stack leads through a user's module. */
export function whereThrown(error: unknown): string | undefined {
  return error instanceof Error && typeof error.stack === "string" ? placeIn(error.stack) : undefined;
}

/** The syntax error of an ES module has no place, which Node only prints. `--check` runs none of the code. */
function whereUnparsable(path: string): Promise<string | undefined> {
  return new Promise((done) => {
    execFile(process.execPath, ["--check", path], { timeout: CHECK_MILLISECONDS }, (_error, _output, complaint) =>
      done(placeIn(complaint)),
    );
  });
}

function placeIn(stack: string): string | undefined {
  for (const row of stack.split("\n").filter((text) => /^(\s+at |file:|\/)/.test(text))) {
    for (const [spelling, path] of files) {
      const line = /^(?:\?modified=\d+)?:(\d+)/.exec(row.split(spelling)[1] ?? "")?.[1];
      if (line) return `${path}:${line}`;
    }
  }
  return undefined;
}

function resolve(specifier: string): string {
  for (const base of [join(process.cwd(), "index.js"), import.meta.url]) {
    const require = createRequire(base);
    try {
      return require.resolve(specifier);
    } catch (error) {
      if (codeOf(error) === "MODULE_NOT_FOUND") continue;
      const entry = codeOf(error) === "ERR_PACKAGE_PATH_NOT_EXPORTED" ? importOnlyEntry(require, specifier) : undefined;
      if (entry === undefined) throw error;
      return entry;
    }
  }
  if (isAbsolute(specifier) || specifier.startsWith(".")) throw new Error("no such file");
  throw new Error(`no such package under ${process.cwd()} or beside statsgate; the path of a file starts with ./ or /`);
}

/** Node resolves from another folder only as `require` does, which misses a package that exports for `import` alone. */
function importOnlyEntry(require: Require, specifier: string): string | undefined {
  const [, name = "", subpath = ""] = /^((?:@[^/]+\/)?[^/]+)(.*)$/.exec(specifier) ?? [];
  const folder = require.resolve
    .paths(name)
    ?.map((modules) => join(modules, name))
    .find((candidate) => existsSync(join(candidate, "package.json")));
  if (folder === undefined) return undefined;
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as { exports: unknown };
  const target = pick(exports, subpath === "" ? [".", ...IMPORT_CONDITIONS] : [`.${subpath}`]);
  return target && join(folder, target);
}

function pick(exports: unknown, keys: readonly string[]): string | undefined {
  if (typeof exports === "string") return exports;
  return Object.entries(exports ?? {})
    .map(([key, target]) => (keys.includes(key) ? pick(target, IMPORT_CONDITIONS) : undefined))
    .find(Boolean);
}
