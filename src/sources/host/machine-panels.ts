import type { Panel } from "../../boards/config.js";
import type { Plan } from "./setup.js";

/** Goes through the naming rules in place of a disk, file system or interface, and then becomes a wildcard. */
const ANY_DEVICE = "anydevice0";

/** The board of this machine, under the paths that the config gives. It has no panel for what is not observed. */
export function machinePanels(plans: readonly Plan[], cpuExpression: string | null): Panel[] {
  function pathOf(name: string): string | undefined {
    const path = plans.find((plan) => name.startsWith(`${plan.name}.`))?.pathOf(name.replace("*", ANY_DEVICE));
    return typeof path === "string" ? path.replace(/[\s\\()'"|,*?[\]{}]/g, "\\$&").replace(ANY_DEVICE, "*") : undefined;
  }

  function figure(title: string, name: string, unit?: string): Panel[] {
    const path = pathOf(name);
    return path === undefined ? [] : [{ title, unit, figure: name.includes("*") ? `maxSeries(${path})` : path }];
  }

  /** A line is named by its last level, and by its device if it has one. */
  function chart(title: string, names: string[], unit?: string): Panel[] {
    const lines = names.flatMap((name) => {
      const path = pathOf(name);
      if (path === undefined) return [];
      const device = path.split(".").indexOf("*");
      if (device < 0) return `alias(${path}, "${name.slice(name.lastIndexOf(".") + 1)}")`;
      const ending = path.split(".").lastIndexOf(name.slice(name.lastIndexOf(".") + 1));
      return `aliasByNode(${path}, ${names.length > 1 ? `${device}, ${ending}` : device})`;
    });
    return lines.length === 0 ? [] : [{ title, unit, chart: lines }];
  }

  // The states that are drawn leave out such time as `nice` and `steal`.
  const busy = chart("", ["cpu.busy"]).flatMap((panel) => panel.chart ?? []);
  return [
    ...figure("CPU busy", "cpu.busy", "%"),
    ...figure("Memory used", "memory.used_percent", "%"),
    ...figure("Fullest file system", "fs.*.used_percent", "%"),
    ...figure("Load", "load.1min"),
    ...(cpuExpression === null ? [] : [{ title: "CPU", unit: "%", chart: [cpuExpression, ...busy] }]),
    ...chart("Load", ["load.1min", "load.5min", "load.15min"]),
    ...chart("Memory", ["memory.used", "memory.available"], "bytes"),
    ...chart("File systems", ["fs.*.used_percent"], "% used"),
    ...chart("Network", ["net.*.rx_bytes", "net.*.tx_bytes"], "bytes/s"),
    ...chart("Disks", ["disk.*.read_bytes", "disk.*.write_bytes"], "bytes/s"),
  ];
}
