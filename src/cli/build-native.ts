import { spawnSync } from "node:child_process";
import { packageFile } from "../base/package.js";

export function buildNative(): void {
  const { status } = spawnSync(process.execPath, [packageFile("native/build.js")], { stdio: "inherit" });
  process.exitCode = status ?? 1;
}
