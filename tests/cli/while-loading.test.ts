import { cachedDataVersionTag } from "node:v8";
import { expect, test, vi } from "vitest";
import { whileLoading } from "../../src/cli/process/while-loading.js";

// The tag holds a hash of V8's flags. One that stayed set would make the gateway many times slower.
test("V8 has its own flags again after loading, also if that fails", async () => {
  const before = cachedDataVersionTag();
  expect(await whileLoading(cachedDataVersionTag)).not.toBe(before);
  expect(cachedDataVersionTag()).toBe(before);
  await expect(whileLoading(() => Promise.reject(new Error("no module")))).rejects.toThrow("no module");
  expect(cachedDataVersionTag()).toBe(before);
});

test("the optimiser is left alone if Node was started without it", async () => {
  const usual = await whileLoading(cachedDataVersionTag);
  vi.stubEnv("NODE_OPTIONS", "--jitless").resetModules();
  const jitless = await import("../../src/cli/process/while-loading.js");
  expect(await jitless.whileLoading(cachedDataVersionTag)).not.toBe(usual);
});
