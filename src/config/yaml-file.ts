import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document } from "yaml";
import { messageOf, OperatorError } from "../base/errors.js";
import { isMapping, type Path } from "../base/settings/mapping.js";
import { readTextFile } from "../base/settings/text-file.js";
import { mapFormatted } from "./json-schema.js";

/** The settings in one file, and where each stands. */
export interface ConfigFile {
  readonly name: string;
  readonly settings: Record<string, unknown>;
  /** What the file asks for in vain, each with its `file:line`. */
  readonly warnings?: readonly string[];
  /** What to write in this file, which is not in our own format, to have a sink. */
  readonly adviceWithoutSink?: string;
  /** How many steps of the path the file has, and the line of the last. */
  locate(path: Path): { depth: number; line: number };
}

/** Reads YAML or JSON. Relative paths in it are resolved against its folder. */
export function readYamlFile(name: string): ConfigFile {
  const lineCounter = new LineCounter();
  // Text pasted from a web page has no-break spaces, which YAML does not take for white space.
  const text = readTextFile(name).replace(/^[ \u00A0]+|(?<=[:,-])\u00A0+|\u00A0+(?=[:#]|$)/gm, (run) =>
    " ".repeat(run.length),
  );
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: "silent" });
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const fail = (offset: number, message: string): never => {
    throw new OperatorError(`${name}:${lineAt(offset)}: ${message}`);
  };

  const slashComment = text.search(/^[ \t]*\/\/|(?<=[,{[])[ \t]+\/\//m);
  if (slashComment >= 0) fail(slashComment, "a comment starts with #, not with //");
  visit(document, {
    Alias(_key, alias) {
      if (alias.resolve(document)) return;
      fail(alias.range![0], `YAML takes *${alias.source} for an alias; put a pattern that starts with * in quotes`);
    },
  });
  for (const { pos, code, message } of [...document.errors, ...document.warnings]) {
    fail(pos[0], code === "MULTIPLE_DOCS" ? "a config file holds one YAML document" : message);
  }

  let settings: unknown;
  try {
    settings = document.toJS() ?? {};
  } catch (error) {
    fail(0, messageOf(error));
  }
  if (!isMapping(settings)) fail(0, "expected YAML or JSON settings, such as flushInterval: 10s");
  return {
    name,
    settings: resolvePaths(settings, dirname(name)),
    locate: (path) => {
      const { depth, offset } = locate(document, path);
      return { depth, line: lineAt(offset) };
    },
  };
}

export function resolvePaths(settings: unknown, folder: string): Record<string, unknown> {
  return mapFormatted(settings, (text, format) => {
    const isPath = format === "path" || (format === "module" && /^[.~/]/.test(text));
    return isPath ? resolve(folder, text.replace(/^~(?=\/|$)/, homedir)) : text;
  }) as Record<string, unknown>;
}

function locate(document: Document, path: Path): { depth: number; offset: number } {
  let node: unknown = document.contents;
  let offset = 0;
  for (const [depth, step] of path.entries()) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(step)] : undefined);
    if (!isNode(marker)) return { depth, offset };
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return { depth: path.length, offset };
}
