import fc from "fast-check";

// `npm run fuzz` raises the count and draws a fresh seed; any other run is repeatable.
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 20_260_101),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
});
