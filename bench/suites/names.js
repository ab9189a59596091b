import { statsdLoad } from "../lib/load.js";
import { alternate, linesPerCpuSecond, printTable, ratio, withRange } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

/** Spellings of equal length; the first of each group is the measure for the others. */
const GROUPS = [
  ["plain", "dogstatsd", "influx"],
  ["scattered", "shared prefix", "shared suffix"],
];

export default async function names({ seconds, rounds }) {
  const rows = [];
  for (const group of GROUPS) {
    const contestants = group.map((spelling) => {
      const load = statsdLoad({ names: 10_000, linesPerDatagram: 25, spelling });
      return [spelling, () => linesPerCpuSecond(statsgate, load, seconds)];
    });
    const figures = await alternate(Object.fromEntries(contestants), rounds);
    rows.push(...group.map((name) => [name, withRange(figures[name]), ratio(figures[name], figures[group[0]])]));
  }
  printTable("Tags and look-alike names, 25 lines per datagram", ["Names", "M lines per CPU-second", "Ratio"], rows);
}
