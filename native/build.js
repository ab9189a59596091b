// Compiles reader.c against the headers of the running Node. One C file needs neither node-gyp nor Python.
// With --optional, as on install, a failure is reported and the exit status stays 0.
// With --pack, it builds the addon that a package carries.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, realpathSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import packed from "./packed.cjs";

const here = dirname(fileURLToPath(import.meta.url));

function findHeaders() {
  const prefixes = [join(dirname(realpathSync(process.execPath)), ".."), process.env.npm_config_nodedir];
  const folders = prefixes.filter(Boolean).map((prefix) => join(prefix, "include", "node"));
  const found = folders.find((folder) => existsSync(join(folder, "node_api.h")));
  if (!found) throw new Error(`Node's headers are not in ${folders.join(" or ")} (on Debian, install libnode-dev)`);
  return found;
}

function build(output, ownFlags = process.env.CFLAGS?.match(/\S+/g) ?? []) {
  if (process.platform !== "linux") throw new Error("it is for Linux only");
  const compiler = process.env.CC || "cc";
  const flags = ["-O2", "-Wall", "-Wextra", "-shared", "-fPIC", "-pthread", ...ownFlags];
  // A running gateway has the old file mapped, so it is replaced, never written over.
  const fresh = join(dirname(output), `reader-${process.pid}.node`);
  const { error, status } = spawnSync(compiler, [...flags, "-I", findHeaders(), "-o", fresh, join(here, "reader.c")], {
    stdio: "inherit",
  });
  if (error) throw new Error(`no C compiler was found as "${compiler}" (on Debian, install gcc and libc6-dev)`);
  if (status !== 0) throw new Error(`${compiler} failed`);
  renameSync(fresh, output);
}

function buildForPackage() {
  for (const name of readdirSync(here)) if (/^packed-.*\.node$/.test(name)) rmSync(join(here, name));
  // CFLAGS may ask for instructions that the next machine lacks.
  build(packed.file, []);
}

/** In a clone, that file is left from an earlier pack, and may be older than the sources. */
function packedOneServes() {
  if (existsSync(join(here, "../src")) || !existsSync(packed.file)) return false;
  return spawnSync(process.execPath, ["-e", "require(process.argv[1])", packed.file]).status === 0;
}

const flag = { type: "boolean" };
const { values } = parseArgs({ options: { optional: flag, pack: flag, output: { type: "string" } } });
if (values.optional && !values.pack && packedOneServes()) process.exit();
try {
  if (values.pack) buildForPackage();
  else build(values.output ?? join(here, "reader.node"));
  console.error("Built the native datagram reader.");
} catch (error) {
  console.error(`The native datagram reader was not built: ${error.message}. statsgate will use node:dgram.`);
  if (!values.optional) process.exitCode = 1;
}
