import fc from "fast-check";
import { afterAll, vi } from "vitest";

// `npm run fuzz` raises the count and draws a fresh seed; any other run is repeatable.
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 20_260_101),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
});

const real = { setTimeout, setInterval };
const timers = [];
for (const [name, start] of Object.entries(real)) {
  globalThis[name] = new Proxy(start, { apply: (_start, _this, args) => timers[timers.push(start(...args)) - 1] });
}

// The next file may run in this process. It finds the packages loaded, and all else as new.
afterAll(() => {
  vi.restoreAllMocks().useRealTimers().unstubAllEnvs().unstubAllGlobals().resetModules();
  Object.assign(globalThis, real);
  for (const timer of timers.splice(0)) clearTimeout(timer);
});
