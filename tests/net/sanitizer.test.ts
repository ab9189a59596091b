import { join } from "node:path";
import { expect, test } from "vitest";
import { execute } from "../support/peers.js";
import { projectFile } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

test.for([
  ["AddressSanitizer", "address,undefined", "libasan.so"],
  ["ThreadSanitizer", "thread", "libtsan.so"],
])("the native reader runs clean under %s", async ([, checks, library], context) => {
  needPrograms(context, "cc");
  const runtime = (await execute("cc", [`-print-file-name=${library}`])).stdout.trim();
  need(context, runtime.startsWith("/"), library);
  const addon = join(scratchFolder(), "reader.node");
  const CFLAGS = `-g -Werror -fsanitize=${checks} -fno-sanitize-recover=all`;
  await execute(process.execPath, [projectFile("native/build.js"), "--output", addon], {
    env: { ...process.env, CFLAGS },
  });

  // Node itself frees little at exit, and is not built for the checks, so leaks and its own threads are not looked at.
  const options = { ASAN_OPTIONS: "detect_leaks=0", TSAN_OPTIONS: "ignore_noninstrumented_modules=1" };
  const env = { ...process.env, ...options, LD_PRELOAD: runtime };
  const run = execute(process.execPath, ["--expose-gc", projectFile("tests/net/sanitized.js"), addon], { env });
  expect(await run).toEqual({ stdout: "ok\n", stderr: "" });
});
