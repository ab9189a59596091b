import { existsSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { launch, root, scratch, SERVER_CORE, until } from "../lib/machine.js";
import { alternate, median, printTable, ratio, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";
import { STEP, writeCounters } from "../lib/whisper-folder.js";

const HOUR = 3600;
const DAY = 24 * HOUR;
/** As a panel of Grafana asks. */
const PANEL = { maxDataPoints: 1000 };
const QUERIES = {
  sum: (path) => ({ target: `sumSeries(${path})`, ...PANEL }),
  transforms: (path) => ({ target: `alias(sumSeries(scale(keepLastValue(perSecond(${path})),8)),'all')`, ...PANEL }),
  lines: (path) => ({ target: path, ...PANEL }),
};
const CASES = [100, 2000].flatMap((series) =>
  [HOUR, DAY].flatMap((range) => Object.keys(QUERIES).map((kind) => ({ kind, series, range }))),
);
const WIDE = 10_000;

const folder = join(scratch, "whisper");
const now = Math.floor(Date.now() / 1000 / STEP) * STEP;

async function render(server, { kind, series, range }) {
  const parameters = { ...QUERIES[kind](`of${series}.*.requests`), from: now - range, until: now, format: "json" };
  const response = await fetch(`${server.url}/render?${new URLSearchParams(parameters)}`);
  if (!response.ok) throw new Error(`${server.url} answered ${response.status}: ${await response.text()}`);
  return response.arrayBuffer();
}

function totalOf(answer) {
  const list = JSON.parse(Buffer.from(answer));
  return list.reduce((sum, { datapoints }) => datapoints.reduce((sum, [value]) => sum + value, sum), 0);
}

/** Repeats a query for at least a second, since the system counts CPU time in hundredths. */
async function cpuMilliseconds(server, query, totals) {
  const [before, end] = [server.cpuSeconds(), performance.now() + 1000];
  let [count, answer] = [0];
  for (; performance.now() < end; count++) answer = await render(server, query);
  const milliseconds = (1000 * (server.cpuSeconds() - before)) / count;
  totals.push(totalOf(answer));
  if (!(Math.abs(totals.at(-1) / totals[0] - 1) < 1e-9)) throw new Error(`The answers differ: ${totals}`);
  return milliseconds;
}

async function startOurs(carbon) {
  const server = await statsgate(carbon, { sinks: { store: { type: "whisper" } } });
  rmSync(join(server.dataDir, "whisper"), { recursive: true, force: true });
  symlinkSync(folder, join(server.dataDir, "whisper"));
  return { ...server, url: `http://127.0.0.1:${server.httpPort}` };
}

async function startGraphiteWeb() {
  const script = join(root, "tests/support/graphite-web.py");
  const server = launch(SERVER_CORE, "/usr/bin/python3", script, folder, mkdtempSync(join(scratch, "graphite-")));
  await until("graphite-web", () => server.text.stdout.endsWith("\n"));
  return { ...server, url: server.text.stdout.trim() };
}

async function beside(servers, rounds) {
  // As behind a dashboard that has been open for a while.
  for (const server of Object.values(servers)) {
    for (const query of CASES.slice(0, 3)) for (let count = 0; count < 100; count++) await render(server, query);
  }
  const rows = [];
  for (const query of CASES) {
    const totals = [];
    const runs = Object.entries(servers).map(([name, server]) => [name, () => cpuMilliseconds(server, query, totals)]);
    const { ours, theirs } = await alternate(Object.fromEntries(runs), rounds, (figure) => `${figure.toFixed(1)} ms`);
    const figures = [median(ours).toFixed(1), theirs ? median(theirs).toFixed(0) : "", theirs && ratio(theirs, ours)];
    rows.push([query.kind, query.series, query.range / HOUR, ...figures]);
  }
  printTable("CPU time of a query, ms", ["Query", "Series", "Hours", "statsgate", "graphite-web", "Ratio"], rows);
}

/** The widest query, and a light one over and over while it runs. */
async function atSize(server) {
  const timed = async (query) => {
    const start = performance.now();
    await render(server, query);
    return performance.now() - start;
  };
  const [light, rows] = [{ kind: "sum", series: 100, range: HOUR }, []];
  await render(server, light);
  for (const series of [2000, WIDE]) {
    const [heavy, before] = [{ kind: "transforms", series, range: DAY }, server.cpuSeconds()];
    await render(server, heavy);
    const cpuSeconds = server.cpuSeconds() - before;
    const perPoint = (1e9 * cpuSeconds * STEP) / (series * DAY);
    const waits = [];
    let isOver = false;
    const running = render(server, heavy).finally(() => (isOver = true));
    for (await sleep(50); !isOver; await sleep(50)) waits.push(await timed(light));
    await running;
    const lights = [median(waits), Math.max(...waits)].map((wait) => wait?.toFixed(0));
    rows.push([series, cpuSeconds.toFixed(2), perPoint.toFixed(0), server.megabytes("VmHWM").toFixed(0), ...lights]);
  }
  printTable(
    "Three transforms into a sum over 24 hours",
    ["Series", "CPU seconds", "ns per point", "Peak memory with all rooms, MB", "Light query, median ms", "Slowest"],
    rows,
  );
}

/** `--only size` leaves out the comparison, and `--only statsgate` leaves out graphite-web. */
export default async function queries({ rounds, only }) {
  for (const series of [100, 2000, WIDE]) writeCounters(folder, `of${series}`, series, now);
  await withServer(startOurs, atSize);
  if (only === "size") return;
  const theirs = !only && existsSync("/usr/bin/graphite-manage") ? await startGraphiteWeb() : undefined;
  await withServer(startOurs, (ours) => beside({ ours, ...(theirs && { theirs }) }, rounds));
  await theirs?.stop();
  rmSync(folder, { recursive: true });
}
