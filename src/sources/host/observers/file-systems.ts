import { once } from "node:events";
import { messageOf } from "../../../base/errors.js";
import { quote } from "../../../base/quote.js";
import { withLevels } from "../levels.js";
import type { Mount, Usage } from "../machine/machine.js";
import { adders, percent, type Observer, type Report } from "../observer.js";
import type { Settings } from "./settings.js";

/** Asking one may take a process. */
const MAX_AT_ONCE = 8;

/** Space and inodes. A mount that hangs is not asked again until it has answered, and the others go on. */
export class FileSystemObserver implements Observer<Settings> {
  private readonly pending = new Set<string>();
  /** These are asked last, so that they cannot use up the time of the others. */
  private late = new Set<string>();

  async observe(settings: Settings, report: Report, signal: AbortSignal): Promise<void> {
    const timeUp = once(signal, "abort");
    const mounts = withLevels(choose(await settings.machine.mounts(), settings))
      .filter(([level]) => !settings.selection.excludes(`fs.${level}`))
      .sort(([, a], [, b]) => Number(this.late.has(a.name)) - Number(this.late.has(b.name)));
    const unanswered = new Set(mounts.map(([, { name }]) => name));
    const waiting = mounts.filter(([, { name }]) => !this.pending.has(name));

    const work = async (): Promise<void> => {
      for (let next = waiting.shift(); next && !signal.aborted; next = waiting.shift()) {
        await this.ask(...next, report, signal);
        unanswered.delete(next[1].name);
      }
    };
    await Promise.race([timeUp, Promise.all(Array.from({ length: MAX_AT_ONCE }, work))]);
    this.late = new Set(this.pending);
    if (unanswered.size === 0) return;
    report.fail("observer_timeout", `no answer from ${quote([...unanswered].join(", "))}`, unanswered.size);
  }

  private async ask(level: string, mount: Mount, report: Report, signal: AbortSignal): Promise<void> {
    this.pending.add(mount.name);
    try {
      addUsage(report, level, await mount.usage(signal));
    } catch (error) {
      report.fail("observer_failed", `cannot read ${quote(mount.name)} (exclude fs.${level}): ${messageOf(error)}`);
    } finally {
      this.pending.delete(mount.name);
    }
  }
}

/** Each file system once, at its shortest mount point. The root stays whatever its type, as in a container. */
function choose(mounts: readonly Mount[], { ignores }: Settings): Mount[] {
  const chosen = new Map<string, Mount>();
  for (const mount of mounts.toSorted((a, b) => a.name.length - b.name.length)) {
    const disk = /^\/dev\/(.+)/.exec(mount.device)?.[1];
    const isPseudo = ignores.fileSystemTypes(mount.type) || (disk !== undefined && ignores.disks(disk));
    if (ignores.mountPoints(mount.name) || (isPseudo && mount.name !== "/")) continue;
    if (!chosen.has(mount.id)) chosen.set(mount.id, mount);
  }
  return [...chosen.values()];
}

function addUsage(report: Report, level: string, { total, used, available, inodes }: Usage): void {
  if (total === 0) return;
  const { gauge } = adders(report, level);
  gauge("total", total, "B", "Size of the file system");
  gauge("used", used, "B", "Space in use");
  gauge("available", available, "B", "Space left to users other than root");
  gauge("used_percent", percent(used, used + available), "%", "Used, of used and available, as in df");
  if (!inodes?.total) return;
  gauge("inodes_used", inodes.total - inodes.free, "", "Inodes in use");
  gauge("inodes_used_percent", percent(inodes.total - inodes.free, inodes.total), "%", "Inodes in use, of all");
}
