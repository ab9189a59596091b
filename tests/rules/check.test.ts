import { expect, test, vi } from "vitest";
import { checkCondition } from "../../src/rules/readers/check.js";
import { cutOffAfter } from "../../src/base/cut-off.js";

vi.mock("../../src/base/cut-off.js", { spy: true });

test("with no stream, a mistake is refused, but not a condition that there was no time to check", async () => {
  await expect(checkCondition("host =")).rejects.toThrow(/column 7/);
  cutOffAfter.mockImplementationOnce((_milliseconds, message) => {
    throw new Error(message);
  });
  await expect(checkCondition('host = "a"')).resolves.toBeUndefined();
});
