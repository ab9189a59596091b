import { readdirSync, readFileSync } from "node:fs";
import { defineConfig } from "vitest/config";

// No test leaves this machine, and Node would read all of these certificates in each of a thousand processes.
delete process.env.NODE_EXTRA_CA_CERTS;

// tests/image needs the image that `npm run test:image` builds, and runs only there.
const files = readdirSync(new URL("tests", import.meta.url), { recursive: true })
  .filter((name) => name.endsWith(".test.ts") && name.startsWith("image/") === Boolean(process.env.BUILT_IMAGE))
  .map((name) => `tests/${name}`);
const mocking = files.filter((file) =>
  /\bvi\.(mock|doMock)\(/.test(readFileSync(new URL(file, import.meta.url), "utf8")),
);

export default defineConfig({
  test: {
    // A new process costs more than most files' tests, so only those that mock modules get one.
    projects: [
      { extends: true, test: { name: "mocking", include: mocking } },
      { extends: true, test: { name: "plain", include: files, exclude: mocking, isolate: false } },
    ],
    setupFiles: ["tests/support/setup.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    // End-to-end tests mostly wait for other processes, so more workers than cores pay off.
    maxWorkers: 3,
  },
});
