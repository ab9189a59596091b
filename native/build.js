// Compiles reader.c against the headers of the running Node. One C file needs neither node-gyp nor Python.
// With --optional, as on install, a failure is reported and the exit status stays 0.
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const here = dirname(fileURLToPath(import.meta.url));

function findHeaders() {
  const prefixes = [join(dirname(realpathSync(process.execPath)), ".."), process.env.npm_config_nodedir];
  const folders = prefixes.filter(Boolean).map((prefix) => join(prefix, "include", "node"));
  const found = folders.find((folder) => existsSync(join(folder, "node_api.h")));
  if (!found) throw new Error(`Node's headers are not in ${folders.join(" or ")} (on Debian, install libnode-dev)`);
  return found;
}

function build(output) {
  if (process.platform !== "linux") throw new Error("it is for Linux only");
  const compiler = process.env.CC || "cc";
  const flags = ["-O2", "-Wall", "-Wextra", "-shared", "-fPIC", "-pthread", ...(process.env.CFLAGS?.match(/\S+/g) ?? [])];
  // A running gateway has the old file mapped, so it is replaced, never written over.
  const fresh = join(dirname(output), `reader-${process.pid}.node`);
  const { error, status } = spawnSync(compiler, [...flags, "-I", findHeaders(), "-o", fresh, join(here, "reader.c")], {
    stdio: "inherit",
  });
  if (error) throw new Error(`no C compiler was found as "${compiler}" (on Debian, install gcc and libc6-dev)`);
  if (status !== 0) throw new Error(`${compiler} failed`);
  renameSync(fresh, output);
}

const { values } = parseArgs({ options: { optional: { type: "boolean" }, output: { type: "string" } } });
try {
  build(values.output ?? join(here, "reader.node"));
  console.error("Built the native datagram reader.");
} catch (error) {
  console.error(`The native datagram reader was not built: ${error.message}. statsgate will use node:dgram.`);
  if (!values.optional) process.exitCode = 1;
}
