import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { OperatorError } from "../../base/errors.js";
import { readTextFile } from "../../base/settings/text-file.js";

const MAX_DECLARED_BYTES = 1 << 20;
/** PEP 263: a comment on the first or the second line. */
const CODING = /^(?:[ \t]*(?:#[^\r\n]*)?(?:\r\n?|\n))??[ \t]*#[^\r\n]*?coding[:=][ \t]*([\w.-]+)/;

/** A Python file may name its code page. Bytes that are UTF-8 are taken as that, since an editor keeps the comment. */
export function readPythonText(name: string): string {
  const bytes = smallFile(name);
  const isLegacy = bytes && !isUtf8(bytes) && !bytes.includes(0);
  const coding = isLegacy ? CODING.exec(bytes.toString("latin1"))?.[1] : undefined;
  if (!bytes || coding === undefined || /^(utf|ascii)/i.test(coding)) return readTextFile(name);
  const label = coding
    .toLowerCase()
    .replaceAll("_", "-")
    .replace(/-(unix|dos|mac)$/, "")
    .replace(/^(?:iso-)?latin-/, "latin");
  try {
    return new TextDecoder(label).decode(bytes).replace(/\r+\n|\r/g, "\n");
  } catch {
    throw new OperatorError(`${name}:1: cannot read the coding ${coding}; save the file as UTF-8`);
  }
}

/** Undefined for a file that cannot be read, of which `readTextFile` says why. */
function smallFile(name: string): Buffer | undefined {
  try {
    const found = statSync(name);
    return found.isFile() && found.size <= MAX_DECLARED_BYTES ? readFileSync(name) : undefined;
  } catch {
    return undefined;
  }
}
