import { join } from "node:path";
import { expect, test } from "vitest";
import { execute } from "../support/peers.js";
import { projectFile } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

test("the native reader runs clean under AddressSanitizer", async (context) => {
  needPrograms(context, "cc");
  const runtime = (await execute("cc", ["-print-file-name=libasan.so"])).stdout.trim();
  need(context, runtime.startsWith("/"), "libasan");
  const addon = join(scratchFolder(), "reader.node");
  const CFLAGS = "-g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all";
  await execute(process.execPath, [projectFile("native/build.js"), "--output", addon], {
    env: { ...process.env, CFLAGS },
  });

  // Node itself frees little at exit, so leaks are not looked for.
  const env = { ...process.env, LD_PRELOAD: runtime, ASAN_OPTIONS: "detect_leaks=0" };
  const run = execute(process.execPath, ["--expose-gc", projectFile("tests/net/sanitized.js"), addon], { env });
  expect(await run).toEqual({ stdout: "ok\n", stderr: "" });
});
