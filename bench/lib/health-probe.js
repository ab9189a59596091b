// node health-probe.js PORT. Asks /health over a new connection every 20 ms, from a process of its own so that no other
// client's work counts. At SIGTERM it prints the slowest answer in milliseconds, and the number of failures.
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

const target = { host: "127.0.0.1", port: process.argv[2], path: "/health", agent: false };
const ask = () =>
  new Promise((resolve) => {
    get(target, (answer) => resolve(answer.resume().statusCode === 200)).on("error", () => resolve(false));
  });

await ask();
let [slowest, failures, askedAt] = [0, 0, undefined];
process.on("SIGTERM", () => {
  console.log(`${Math.max(slowest, performance.now() - (askedAt ?? Infinity))} ${failures}`);
  process.exit();
});
for (; ; await sleep(20)) {
  askedAt = performance.now();
  if (!(await ask())) failures++;
  [slowest, askedAt] = [Math.max(slowest, performance.now() - askedAt), undefined];
}
