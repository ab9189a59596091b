import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { packageFile } from "../../src/base/package.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

vi.mock("../../src/base/package.js", { spy: true });

test("an addon that another version has left behind is not used", (context) => {
  need(context, process.platform === "linux", "Linux");
  needPrograms(context, "cc");
  const file = join(scratchFolder(), "reader.node");
  const input = "void *napi_register_module_v1(void *env, void *exports) { return exports; }";
  execFileSync("cc", ["-shared", "-fPIC", "-o", file, "-xc", "-"], { input });
  packageFile.mockReturnValueOnce(file);
  expect(loadAddon()).toBe("the native reader was built for another version; `statsgate build-native` builds it again");
});
