// Compiles src/ into a clean dist/, and writes the JSON Schema from the result.
import { spawnSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";

rmSync("dist", { recursive: true, force: true });
const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
if (spawnSync(process.execPath, [compiler], { stdio: "inherit" }).status !== 0) process.exit(1);
chmodSync("dist/cli/main.js", 0o755);

const { jsonSchema } = await import("../dist/config/json-schema.js");
writeFileSync("config.schema.json", `${JSON.stringify(jsonSchema(), null, 2)}\n`);
// scripts/ready.js compares the sources with this file, which a failed build never gets to.
writeFileSync("dist/.built", "");
