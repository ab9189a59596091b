import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { scratchFolder } from "./scratch.js";
import { portOf } from "./sockets.js";

export const projectFile = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
export const waitFor = (check, interval = 20) => vi.waitUntil(check, { timeout: 30_000, interval });

/** Starts a program that ends with the test at the latest. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args.map(String), { stdio: ["ignore", "pipe", "pipe"], ...options });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  const exited = once(child, "close").then(([status]) => ({ status, ...output }));
  const stop = (signal = "SIGTERM") => (child.kill(signal), exited);
  onTestFinished(() => stop("SIGKILL"));
  return { child, output, exited, stop };
}

/** `via` is a command that ends by becoming the program. */
export function statsgate(args, { via = [], ...options } = {}) {
  const [command, ...rest] = [...via, process.execPath, projectFile("dist/cli/main.js"), ...args];
  return launch(command, rest, options);
}

/** Runs the built bin with a config, on ports that the system picks unless the config names some. */
export async function startGateway(settings = {}, { args = [], ...options } = {}) {
  const config = {
    flushInterval: "1s",
    dataDir: "data",
    ...settings,
    statsd: { listen: ["udp://127.0.0.1:0"], ...settings.statsd },
    collectd: { listen: ["udp://127.0.0.1:0"], ...settings.collectd },
    http: { listen: "127.0.0.1:0", ...settings.http },
  };
  const configFile = `${scratchFolder({ "config.json": JSON.stringify(config) })}/config.json`;
  const gateway = statsgate([configFile, ...args], options);
  const log = () => gateway.output.stderr.match(/^\{.*\}$/gm)?.map((line) => JSON.parse(line)) ?? [];
  await waitFor(() => {
    if (gateway.child.exitCode !== null) throw new Error(`The gateway exited: ${gateway.output.stderr}`);
    return log().some(({ msg }) => msg === "Ready");
  });
  const url = log().find(({ msg }) => msg.startsWith("Serving HTTP"))?.address;

  return {
    ...gateway,
    config,
    configFile,
    url,
    messages: () => log().map(({ msg }) => msg),
    /** Writes the config with these changes, sends SIGHUP, and gives the log's verdict. */
    async reload(changes) {
      const verdicts = () => log().filter(({ msg }) => /^(Reloaded|The config was not)/.test(msg));
      const { length } = verdicts();
      writeFileSync(configFile, typeof changes === "string" ? changes : JSON.stringify({ ...config, ...changes }));
      gateway.child.kill("SIGHUP");
      return (await waitFor(() => verdicts()[length])).msg;
    },
    /** The port of a source's latest listener with that scheme. */
    port: (name, scheme = "udp") =>
      portOf(log().findLast(({ source, address }) => source === name && address?.startsWith(scheme)).address),
    /** Values by name and labels, as they are written. */
    async metrics() {
      const lines = (await (await fetch(`${url}/metrics`)).text()).match(/^\w.*$/gm);
      return Object.fromEntries(lines.map((line) => line.split(/ (?=\S+$)/)).map(([name, value]) => [name, +value]));
    },
  };
}

export const sinkTo = (carbon, more = {}) => ({ graphite: { servers: [carbon.address], ...more } });
