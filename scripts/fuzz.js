// npm run fuzz [-- RUNS [SEED]]: the property tests of the parsers and formats, and the comparison with
// graphite-web, with many more runs and a fresh seed.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";

const [runs = "30000", seed = String(randomInt(2 ** 31))] = process.argv.slice(2);
console.log(`To repeat this run: npm run fuzz -- ${runs} ${seed}`);
const { status } = spawnSync("npx", ["vitest", "run", ".fuzz.", "query/graphite-web.test", "--testTimeout=3600000"], {
  stdio: "inherit",
  env: { ...process.env, FUZZ_RUNS: runs, FUZZ_SEED: seed },
});
process.exit(status ?? 1);
