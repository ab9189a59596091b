import type { HostConfig } from "../config.js";
import type { Machine } from "../machine/machine.js";
import type { Selection } from "../selection.js";

/** A process belongs to it if all conditions that are given hold. */
export interface Watch {
  readonly level: string;
  readonly name: string | undefined;
  readonly command: RegExp | undefined;
  readonly user: string | undefined;
  readonly pidFile: string | undefined;
}

/** What the built-in observers get at each round. */
export interface Settings {
  readonly machine: Machine;
  readonly selection: Selection;
  readonly perCore: boolean;
  readonly ignores: Readonly<Record<keyof HostConfig["ignore"], (name: string) => boolean>>;
  readonly watches: readonly Watch[];
}
