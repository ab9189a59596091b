import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { tryImport } from "../../src/base/settings/trial-import.js";
import { scratchFile } from "../support/scratch.js";

const trial = (code) => tryImport(pathToFileURL(scratchFile("module.mjs", code)).href);

test("a module that ends the process fails its trial, and one that only throws is left to the real import", async () => {
  await expect(trial("process.exit()")).rejects.toThrow("its import ends the process");
  await expect(trial("throw new Error('oops')")).resolves.toBeUndefined();
});
