import { readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, OperatorError } from "../errors.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import { readCheckpoint, writeCheckpoint } from "./checkpoint-file.js";

/** The checkpoints in a data folder. A fault of the disk is logged and gives false, and the gateway goes on. */
export class StateFolder {
  private readonly folder: string;

  constructor(
    dataDir: string,
    private readonly telemetry: Telemetry,
  ) {
    this.folder = join(dataDir, "state");
  }

  async list(): Promise<string[]> {
    return (await readdir(this.folder).catch((): string[] => [])).sort();
  }

  write(name: string, entries: Iterable<unknown>): Promise<boolean> {
    return this.attempt(name, (path) => writeCheckpoint(path, entries), "save", ", so a restart loses it");
  }

  rename(name: string, to: string): Promise<boolean> {
    return this.attempt(name, (path) => rename(path, join(this.folder, to)), "rename");
  }

  remove(name: string): Promise<boolean> {
    return this.attempt(name, (path) => rm(path, { force: true }), "remove");
  }

  async read(name: string, restore: (entry: unknown) => void): Promise<void> {
    const path = join(this.folder, name);
    const drop = (cause: string, count: number): void =>
      this.telemetry.drop({ stage: "checkpoint", reason: "damaged" }, () => `${path} ${cause}`, count);
    try {
      const lost = await readCheckpoint(path, restore);
      if (lost > 0) drop(`is damaged, and at least ${lost} of its entries are lost`, lost);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      drop(`cannot be read: ${messageOf(error)}`, 1);
    }
  }

  private async attempt(
    name: string,
    act: (path: string) => Promise<void>,
    verb: string,
    effect = "",
  ): Promise<boolean> {
    const path = join(this.folder, name);
    try {
      await act(path);
      return true;
    } catch (error) {
      this.telemetry.warn("checkpoint", () => `Cannot ${verb} ${path}${effect}: ${messageOf(error)}`, "error");
      return false;
    }
  }
}
