import { OperatorError } from "../../../base/errors.js";
import { quote } from "../../../base/quote.js";
import type { BUILT_IN_NAMES, HostConfig } from "../config.js";
import type { Machine } from "../machine/machine.js";
import type { Observer } from "../observer.js";
import { anyOf, type Selection } from "../selection.js";
import { CpuObserver } from "./cpu.js";
import { FileSystemObserver } from "./file-systems.js";
import { observeDisks, observeLoad, observeMemory, observeNetwork, observeSwap, observeSystem } from "./plain.js";
import { ProcessObserver } from "./processes.js";
import type { Settings, Watch } from "./settings.js";

export const BUILT_IN: Record<(typeof BUILT_IN_NAMES)[number], () => Observer<Settings>> = {
  cpu: () => new CpuObserver(),
  load: () => ({ observe: observeLoad }),
  memory: () => ({ observe: observeMemory }),
  swap: () => ({ observe: observeSwap }),
  disk: () => ({ observe: observeDisks }),
  fs: () => new FileSystemObserver(),
  net: () => ({ observe: observeNetwork }),
  system: () => ({ observe: observeSystem }),
  process: () => new ProcessObserver(),
};

export async function loadSettings(config: HostConfig, selection: Selection): Promise<Settings> {
  const machine =
    process.platform === "linux"
      ? (await import("../machine/linux.js")).linux
      : (await import("../machine/portable.js")).portable;
  const { disks, interfaces, fileSystemTypes, mountPoints } = config.ignore;
  return {
    machine,
    selection,
    perCore: config.perCore,
    ignores: {
      disks: anyOf(disks),
      interfaces: anyOf(interfaces),
      fileSystemTypes: anyOf(fileSystemTypes),
      mountPoints: anyOf(mountPoints),
    },
    watches: await loadWatches(config, machine),
  };
}

async function loadWatches({ processes }: HostConfig, machine: Machine): Promise<Watch[]> {
  const watches: Watch[] = [];
  for (const [level, { name, command, user, pidFile }] of Object.entries(processes)) {
    const found = user === undefined ? undefined : await machine.findUser(user);
    if (user !== undefined && found === undefined) {
      throw new OperatorError(`host.processes.${level}.user: this machine has no user ${quote(String(user))}`);
    }
    watches.push({
      level,
      name,
      command: command === undefined ? undefined : new RegExp(command),
      user: found,
      pidFile,
    });
  }
  return watches;
}
