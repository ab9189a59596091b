import { defineConfig } from "vitest/config";

// No test leaves this machine, and Node would read all of these certificates in each of a thousand processes.
delete process.env.NODE_EXTRA_CA_CERTS;

export default defineConfig({
  test: {
    // tests/image needs the image that `npm run test:image` builds, and runs only there.
    include: [process.env.BUILT_IMAGE ? "tests/image/*.test.ts" : "tests/{*,!(image)/**/*}.test.ts"],
    setupFiles: ["tests/support/setup.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    // End-to-end tests mostly wait for other processes, so more workers than cores pay off.
    maxWorkers: 3,
  },
});
