import { readFile } from "node:fs/promises";
import { codeOf, messageOf } from "../../../base/errors.js";
import type { Process, ProcessDetails } from "../machine/machine.js";
import { adders, percent, type Observer, type Report } from "../observer.js";
import type { Settings, Watch } from "./settings.js";

type Match = Process & ProcessDetails;

const keyOf = ({ pid, started }: Process): string => `${pid} ${started}`;

/** Sums over the processes of each watch. CPU time is followed per process, so one that ends makes no dip. */
export class ProcessObserver implements Observer<Settings> {
  private last: { at: number; cpuSeconds: ReadonlyMap<string, number> } | undefined;

  async observe({ machine, watches }: Settings, report: Report): Promise<void> {
    const { last } = this;
    const at = performance.now();
    const processes = await machine.processes();
    this.last = { at, cpuSeconds: new Map(processes.map((found) => [keyOf(found), found.cpuSeconds])) };

    for (const watch of watches) {
      const matches = await findMatches(watch, processes).catch((error: unknown) => {
        report.fail("observer_failed", `host.processes.${watch.level}: ${messageOf(error)}`);
      });
      if (!matches) continue;
      const sum = (of: (match: Match) => number): number => matches.reduce((total, match) => total + of(match), 0);
      const residentBytes = sum((match) => match.residentBytes);
      const threads = sum((match) => match.threads ?? NaN);
      const { gauge } = adders(report, watch.level);
      gauge("count", matches.length, "", "Processes that match");
      gauge("memory", residentBytes, "B", "Their resident memory");
      gauge("threads", threads, "", "Their threads");
      if (!last) continue;
      const spent = sum((match) => Math.max(0, match.cpuSeconds - (last.cpuSeconds.get(keyOf(match)) ?? 0)));
      gauge("cpu", percent(spent, (at - last.at) / 1000), "%", "Their CPU time, where one core is 100");
    }
  }
}

async function findMatches({ name, command, user, pidFile }: Watch, processes: readonly Process[]): Promise<Match[]> {
  const pid = pidFile === undefined ? undefined : await readPid(pidFile);
  const matches: Match[] = [];
  for (const found of processes) {
    if ((pid !== undefined && found.pid !== pid) || (name !== undefined && !found.isNamed(name))) continue;
    if (command && !command.test((await found.command()) ?? "")) continue;
    const details = await found.details();
    if (details && (user === undefined || details.user === user)) matches.push({ ...found, ...details });
  }
  return matches;
}

/** NaN, which matches no process, while the file is missing or empty: the program is not running. */
async function readPid(file: string): Promise<number> {
  const text = await readFile(file, "utf8").catch((error: unknown) => {
    if (codeOf(error) === "ENOENT") return "";
    throw error;
  });
  // PowerShell writes UTF-16, whose digits are those of ASCII among zero bytes.
  const ascii = text.replace(/^\uFFFD{2}/, "").replaceAll("\0", "");
  const [first = ""] = ascii.trim().split(/\s/, 1);
  if (!/^\d*$/.test(first)) throw new Error(`${file} does not start with a process id`);
  return first === "" ? NaN : Number(first);
}
