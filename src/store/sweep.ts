import { lstatSync, rmdirSync, unlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../base/errors.js";
import { filesBelow, isAbsence } from "./layout.js";

export interface Swept {
  deleted: number;
  failed: number;
  /** Why the last of those failed. */
  cause?: string;
}

/**
 * Deletes the Whisper files that were last written before a time in milliseconds, and the folders that this empties.
 * It takes one file per step, so that writes can go on in between.
 */
export function* sweepSteps(root: string, before: number): Generator<undefined, Swept> {
  const swept: Swept = { deleted: 0, failed: 0 };
  for (const name of filesBelow(root)) {
    const file = join(root, name);
    try {
      if (lstatSync(file).mtimeMs < before) {
        unlinkSync(file);
        swept.deleted++;
        removeEmptied(root, dirname(name));
      }
    } catch (error) {
      if (!isAbsence(error)) Object.assign(swept, { failed: swept.failed + 1, cause: messageOf(error) });
    }
    yield;
  }
  return swept;
}

function removeEmptied(root: string, folder: string): void {
  try {
    for (; folder !== "."; folder = dirname(folder)) rmdirSync(join(root, folder));
  } catch {
    // The system removes only a folder that is empty, so this one is still needed.
  }
}
