// Brings a checkout to where it can run: installs and builds whatever is missing or out of date.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command) {
  // To standard error, which leaves standard output to what is run next.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// An installed package comes built, without its sources.
if (changedAt("src") > 0) {
  if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json")) {
    run("npm ci --include=dev --ignore-scripts");
  }
  const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`);
  const sources = [
    "tsconfig.json",
    "scripts/build.js",
    ...filesIn("scripts/docs"),
    ...filesIn("src"),
    ...filesIn("ui"),
  ];
  if (sources.some((path) => changedAt(path) > changedAt("dist/.built"))) run("npm run --silent build");
}
const nativeSources = readdirSync("native").filter((name) => /\.[ch]$/.test(name));
if (nativeSources.some((name) => changedAt(`native/${name}`) > changedAt("native/reader.node"))) {
  run("node native/build.js --optional");
}
