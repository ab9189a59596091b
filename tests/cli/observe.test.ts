import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startCarbon } from "../support/peers.js";
import { sinkTo, startGateway, statsgate, waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, sendUdp, toPoint } from "../support/sockets.js";

function configWith(settings = {}, files = {}) {
  const config = { dataDir: "data", ...settings, host: { name: "box", ...settings.host } };
  return join(scratchFolder({ "config.json": JSON.stringify(config), ...files }), "config.json");
}
const run = (...args) => statsgate(args).exited;

test("observe prints a table with rates and users' observers, and sends and keeps nothing", async () => {
  const server = await lineServer();
  const config = configWith(
    { sinks: sinkTo(server), host: { observers: { short: "./own.mjs", long: { module: "./own.mjs" } } } },
    {
      "own.mjs": `console.log("noise");
        export default () => ({ size: { value: 1536, unit: "B", description: "Mail\\x1b waiting" } });`,
    },
  );
  const { status, stdout } = await run("observe", config);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^NAME +VALUE +UNIT +DESCRIPTION\nbox\.cpu\.user +[\d.]+ +% +Time in programs\n/);
  expect(stdout).toMatch(/^box\.system\.context_switches +[\d.]+ +\/s /m);
  expect(stdout.match(/^box\.(short|long)\.size +1\.5 +KiB +Mail {2}waiting$/gm)).toHaveLength(2);
  expect([server.connections.length, existsSync(join(config, "../data"))]).toEqual([0, false]);
});

test("--once delivers a round to Carbon, in silence", async (context) => {
  needPrograms(context, "carbon-cache", "whisper-fetch");
  const carbon = await startCarbon();
  await carbon.start();
  const config = configWith({ sinks: sinkTo(carbon), host: { include: ["cpu.idle"] } });
  expect(await run("observe", config, "--once")).toEqual({ status: 0, stdout: "", stderr: "" });
  const [[, idle]] = await waitFor(
    async () => (await carbon.fetch("box.cpu.idle")).at(0) && carbon.fetch("box.cpu.idle"),
  );
  expect(idle).toBeLessThanOrEqual(100);
});

test("--once --debug prints the points", async () => {
  const { status, stdout } = await run("--once", "--debug", configWith({ host: { include: ["load"] } }));
  const paths = stdout
    .trim()
    .split("\n")
    .map((line) => toPoint(line).path);
  expect([status, paths]).toEqual([0, ["box.load.1min", "box.load.5min", "box.load.15min"]]);
});

test("--once writes to the store while no gateway has it", async () => {
  const config = configWith({ sinks: { store: { type: "whisper" } } });
  expect((await run("observe", "--once", config)).status).toBe(0);
  expect(existsSync(join(config, "../data/whisper/box/cpu/user.wsp"))).toBe(true);
  // What stayed in a spool would count as delivered.
  expect(existsSync(join(config, "../data/spool"))).toBe(false);
});

test("--once says what was not delivered, and leaves a running gateway's folder alone", async () => {
  const server = await lineServer();
  const down = { address: `127.0.0.1:${await freePort()}` };
  const sinks = { ...sinkTo(down), up: { servers: [server.address] }, store: { type: "whisper" } };
  const gateway = await startGateway({ sinks, shutdownTimeout: "1s", host: { name: "box", include: ["load"] } });
  await sendUdp(gateway.port("statsd"), ["kept:1|c"]);
  const data = join(gateway.configFile, "../data");
  const files = () => readdirSync(data, { recursive: true, withFileTypes: true });
  const spooled = () =>
    files()
      .filter((file) => file.name.endsWith(".seg"))
      .map((file) => readFileSync(join(file.parentPath, file.name), "latin1"))
      .join("");
  const locks = () => readdirSync(data).filter((name) => name.startsWith("lock-"));
  await waitFor(() => spooled().includes("kept"));
  const before = locks();

  const { status, stderr } = await run("observe", "--once", gateway.configFile);
  expect(status).toBe(1);
  expect(stderr).toMatch(/The round was not delivered.\n {2}Sink store was left out: .* in use by another statsgate/);
  expect(stderr).toContain("Sink graphite lost 3 points");
  expect(server.values("box.load.1min")).toHaveLength(1);
  expect(locks()).toEqual(before);
  expect(spooled()).toContain("kept");
  expect(spooled()).not.toContain("box.load");
});

test("a round with nothing in it is an error", async () => {
  const { status, stderr } = await run("observe", configWith({ host: { include: ["nothing"] } }));
  expect([status, stderr]).toEqual([1, expect.stringContaining("Nothing was observed")]);
});

test("Ctrl-C also ends an observer that is stuck", async () => {
  const files = { "own.mjs": `export default () => { console.error("pid", process.pid); for (;;); };` };
  const observing = statsgate(["observe", configWith({ host: { observers: { own: "./own.mjs" } } }, files)]);
  await waitFor(() => observing.output.stderr.includes("pid"));
  // The observer shares standard error, which closes only when both have gone.
  expect((await observing.stop("SIGINT")).status).toBe(130);
});

test("a running gateway sends host metrics from a reload that turns them on", async () => {
  const server = await lineServer();
  const gateway = await startGateway({ sinks: sinkTo(server) });
  await gateway.reload({ host: { enabled: true, name: "box" } });
  await waitFor(() => server.values("box.cpu.idle").length > 0);
  expect((await gateway.stop()).status).toBe(0);
});
