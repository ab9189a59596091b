// Processes, pinned and measured. The server gets core 0; the sender and this script share core 1.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const SERVER_CORE = 0;
export const SENDER_CORE = 1;
export const root = fileURLToPath(new URL("../..", import.meta.url));
export const scratch = mkdtempSync(join(tmpdir(), "statsgate-bench-"));
export const udpTool = join(scratch, "udp");

// Fields of /proc/PID/stat after the name, in hundredths of a second.
const USER_MODE = 11;
const KERNEL_MODE = 12;

const children = new Set();
process.on("SIGINT", () => process.exit(130));
process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
});

export function prepareMachine() {
  if (process.platform !== "linux" || availableParallelism() < 2) throw new Error("This needs Linux and two cores");
  execFileSync(process.env.CC || "cc", ["-O2", "-o", udpTool, join(root, "bench/udp.c")], { stdio: "inherit" });
  execFileSync("taskset", ["-apc", String(SENDER_CORE), String(process.pid)]);
}

export function launch(core, command, ...args) {
  const child = spawn("taskset", ["-c", core, command, ...args].map(String), { stdio: ["ignore", "pipe", "pipe"] });
  children.add(child);
  const text = { stdout: "", stderr: "" };
  for (const name of Object.keys(text))
    child[name].on("data", (data) => (text[name] = (text[name] + data).slice(-4000)));
  const closed = once(child, "close").then(() => children.delete(child));
  const proc = (file, pid = child.pid) => readFileSync(`/proc/${pid}/${file}`, "utf8");
  /** Over the process and the rooms that it has now. */
  const total = (read) => {
    const pids = [child.pid, ...(proc(`task/${child.pid}/children`).match(/\d+/g) ?? [])];
    return pids.reduce((sum, pid) => sum + (existsSync(`/proc/${pid}`) ? read(pid) : 0), 0);
  };
  const secondsIn = (field) => total((pid) => Number(proc("stat", pid).split(") ")[1].split(" ")[field]) / 100);
  const kilobytes = (field) =>
    total((pid) => Number(new RegExp(`${field}:\\s+(\\d+)`).exec(proc("status", pid))?.[1] ?? 0));
  return {
    text,
    /** Of all threads. */
    cpuSeconds: () => secondsIn(USER_MODE) + secondsIn(KERNEL_MODE),
    /** The name of each thread, and its CPU time to the nanosecond. */
    threads: () =>
      readdirSync(`/proc/${child.pid}/task`).map((id) => ({
        id,
        name: Number(id) === child.pid ? "main" : proc(`task/${id}/comm`).trim(),
        seconds: parseInt(proc(`task/${id}/schedstat`)) / 1e9,
      })),
    kernelSeconds: () => secondsIn(KERNEL_MODE),
    /** `VmRSS` for now, `VmHWM` for the peak. */
    megabytes: (field) => (kilobytes(field) * 1024) / 1e6,
    async output() {
      await closed;
      if (child.exitCode !== 0) throw new Error(`${command} failed: ${text.stderr}`);
      return text.stdout.trim().split(" ").map(Number);
    },
    signal: (name) => child.kill(name),
    stop(signal = "SIGKILL") {
      child.kill(signal);
      return closed;
    },
  };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export async function until(what, holds, seconds = 60) {
  for (const end = Date.now() + seconds * 1000; !(await holds()); await sleep(50)) {
    if (Date.now() > end) throw new Error(`No ${what} within ${seconds} s`);
  }
}

export function untilBound(port, protocol = "udp") {
  const entry = `0100007F:${port.toString(16).toUpperCase().padStart(4, "0")}`;
  return until(`listener on port ${port}`, () => readFileSync(`/proc/net/${protocol}`, "utf8").includes(entry));
}
