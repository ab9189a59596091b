import { discardingCarbon } from "./carbon.js";

/** Runs `use` with a fresh server and its Carbon, and ends both. */
export async function withServer(start, use) {
  const carbon = await discardingCarbon();
  const server = await start(carbon);
  try {
    return await use(server, carbon);
  } finally {
    await server.stop();
    carbon.close();
  }
}

/**
 * Floods a server. Lines count only as far as the flushed counters show them, and the CPU time includes the flushes.
 * The share of that time which was the kernel's is added to `kernelShares`.
 */
export function linesPerCpuSecond(start, load, seconds, kernelShares = []) {
  return withServer(start, async (server, carbon) => {
    const [before, kernelBefore] = [server.cpuSeconds(), server.kernelSeconds()];
    const sent = await load.send(server.port, { seconds });
    await carbon.lastFlush();
    if (!(carbon.counted > 0 && carbon.counted <= sent.counters)) {
      throw new Error(`${carbon.counted} were counted of ${sent.counters} sent`);
    }
    const cpuSeconds = server.cpuSeconds() - before;
    kernelShares.push((server.kernelSeconds() - kernelBefore) / cpuSeconds);
    return carbon.counted / load.counterShare / cpuSeconds;
  });
}

/** Runs each contestant once per round, in turn, so that a slow spell of the machine hits all alike. */
export async function alternate(contestants, rounds, show = (figure) => `${millions(figure)} M`) {
  const figures = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = 1; round <= rounds; round++) {
    for (const [name, run] of Object.entries(contestants)) {
      figures[name].push(await run());
      console.error(`round ${round}, ${name}: ${show(figures[name].at(-1))}`);
    }
  }
  return figures;
}

export const median = (figures) => figures.toSorted((a, b) => a - b)[Math.floor(figures.length / 2)];
export const millions = (figure) => (figure / 1e6).toFixed(2);
export const ratio = (figures, base) => (base ? `${(median(figures) / median(base)).toFixed(2)}×` : "");

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** The same contestants, each as a run of `measure` against a fresh server. */
export function runsOf(servers, measure) {
  return Object.fromEntries(Object.entries(servers).map(([name, start]) => [name, () => withServer(start, measure)]));
}

export function withRange(figures, show = millions) {
  return `${show(median(figures))} (${show(Math.min(...figures))}–${show(Math.max(...figures))})`;
}

export function printTable(title, header, rows) {
  const lines = [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n${title}\n\n${lines.join("\n")}`);
}
