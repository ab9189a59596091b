import { join } from "node:path";
import { launch, root, SERVER_CORE } from "../lib/machine.js";
import { alternate, printTable, ratio, withRange } from "../lib/measure.js";

/** A sweep is 10,000 events, so a round takes half of `seconds` at the target of a million a second. */
const SWEEPS_PER_SECOND = 50;

/**
 * The CPU of both processes is counted, from where a source or a flush hands over to where a sink is given an alert.
 * All loops must raise the same number of alerts.
 */
export default async function rules({ rounds, seconds }) {
  const [loop, sweeps] = [join(root, "bench/lib/rules-loop.js"), Math.round(SWEEPS_PER_SECOND * seconds)];
  let expected;
  const contestant = (name) => async () => {
    const [events, cpuSeconds, alerts] = await launch(SERVER_CORE, process.execPath, loop, name, sweeps).output();
    expected ??= alerts;
    if (!(alerts > 0 && alerts === expected)) throw new Error(`${name} raised ${alerts} alerts of ${expected}`);
    return events / cpuSeconds;
  };
  const figures = await alternate(
    {
      "A plain function": contestant("plain"),
      "Streams, events": contestant("events"),
      "Streams, events with four attributes": contestant("attributes"),
      "Streams, tagged points of a flush": contestant("points"),
    },
    rounds,
  );
  printTable(
    "Rules: where, by over 10,000 hosts, and above-dt",
    ["Loop", "Million events per CPU-second", "Against the plain function"],
    Object.entries(figures).map(([name, own]) => [name, withRange(own), ratio(own, figures["A plain function"])]),
  );
}
