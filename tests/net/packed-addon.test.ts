import { spawnSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { execute } from "../support/peers.js";
import { projectFile } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

const LOAD = `import("./dist/net/native-addon.js").then(({ loadAddon }) => console.log(loadAddon().version ? "loads" : loadAddon()))`;

test("a packed addon needs no compiler where it loads, and elsewhere gives way to a build or says why", async (context) => {
  need(context, process.platform === "linux", "Linux");
  needPrograms(context, "cc");
  const cwd = scratchFolder();
  for (const name of [
    "package.json",
    "native",
    "dist/net/native-addon.js",
    "dist/base/errors.js",
    "dist/base/package.js",
  ]) {
    cpSync(projectFile(name), join(cwd, name), { recursive: true, filter: (path) => !path.endsWith(".node") });
  }
  const run = (args, env = { PATH: "/nowhere" }) => spawnSync(process.execPath, args, { cwd, env, encoding: "utf8" });
  const install = (env) => run(["native/build.js", "--optional"], env);
  const load = () => run(["-e", LOAD]).stdout;

  await execute(process.execPath, ["native/build.js", "--pack"], { cwd });
  const packed = join(
    cwd,
    "native",
    readdirSync(join(cwd, "native")).find((name) => /^packed-.*\.node$/.test(name)),
  );
  expect(install()).toMatchObject({ status: 0, stderr: "" });
  expect(load()).toBe("loads\n");

  renameSync(packed, join(cwd, "native/packed-linux-other-libc.node"));
  expect(load()).toContain(`not built for linux-${process.arch}-`);

  writeFileSync(packed, "not for this loader");
  expect(install()).toMatchObject({ status: 0, stderr: expect.stringContaining("no C compiler") });
  expect(load()).toContain("the native reader did not load");
  install({ ...process.env, CFLAGS: "-O0" });
  expect(existsSync(join(cwd, "native/reader.node"))).toBe(true);
  expect(load()).toBe("loads\n");
});
