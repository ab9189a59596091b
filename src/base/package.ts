import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The absolute path of a file that ships with the package, from `src/` and `dist/` alike. */
export function packageFile(name: string): string {
  return fileURLToPath(new URL(`../../${name}`, import.meta.url));
}

export const { version } = JSON.parse(readFileSync(packageFile("package.json"), "utf8")) as { version: string };
