// Loaded into the gateway with --import. From SIGUSR2 on it notes the most CPU time that the receiving thread has spent
// in one turn of its event loop, and a second SIGUSR2 prints that, in milliseconds.
import { openSync, readSync, writeSync } from "node:fs";

const [file, text] = [openSync(`/proc/self/task/${process.pid}/schedstat`, "r"), Buffer.alloc(64)];
const cpuMilliseconds = () => parseInt(text.toString("latin1", 0, readSync(file, text, 0, text.length, 0))) / 1e6;

process.once("SIGUSR2", () => {
  let [last, longest] = [cpuMilliseconds(), 0];
  setInterval(() => {
    const now = cpuMilliseconds();
    [last, longest] = [now, Math.max(longest, now - last)];
  }, 1).unref();
  process.on("SIGUSR2", () => writeSync(1, `longest turn ${longest}\n`));
});
// Keeps the signal from ending the process between the two.
process.on("SIGUSR2", () => {});
