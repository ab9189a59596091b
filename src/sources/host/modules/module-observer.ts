import { fork, type ChildProcess } from "node:child_process";
import { packageFile } from "../../../base/package.js";
import type { Observer, Report } from "../observer.js";
import type { Reply, Request } from "./child.js";
import type { Results } from "./results.js";

const LOAD_SECONDS = 10;
const HEAP_MEGABYTES = 256;

/** A module that is stuck in a loop would not notice that this process has gone. */
const kills = new Set<() => void>();
process.on("exit", () => kills.forEach((kill) => kill()));

interface ModuleSettings {
  readonly module: string;
  readonly options: unknown;
}

/**
 * Runs a user's observer in a process of its own. A thread would not do: it cannot be stopped inside `execSync` or a
 * read from a dead mount, and the gateway could then not exit.
 */
export class ModuleObserver implements Observer<ModuleSettings> {
  private running: { child: ChildProcess; settings: ModuleSettings; ended: Promise<string> } | undefined;
  private isClosed = false;

  /** Loads the module at first, after its process has ended, and after a reload, which may have edited it. */
  async prepare(settings: ModuleSettings): Promise<void> {
    if (this.running?.settings === settings) return;
    this.kill();
    await this.running?.ended;
    if (this.isClosed) return;
    this.start(settings);
    const signal = AbortSignal.timeout(LOAD_SECONDS * 1000);
    try {
      await this.ask({ load: settings.module }, signal);
    } catch (error) {
      this.kill();
      await this.running?.ended;
      throw signal.aborted ? new Error(`${settings.module} did not load within ${LOAD_SECONDS} s`) : error;
    }
  }

  async observe({ options }: ModuleSettings, report: Report, signal: AbortSignal): Promise<void> {
    const { readings, faults } = await this.ask({ options }, signal);
    for (const reading of readings) report.add(reading);
    for (const { reason, explanation, count } of faults) report.fail(reason, explanation, count);
  }

  close(): void {
    this.isClosed = true;
    this.kill();
  }

  private start(settings: ModuleSettings): void {
    const child = fork(packageFile("dist/sources/host/modules/child.js"), {
      execArgv: [`--max-old-space-size=${HEAP_MEGABYTES}`],
      // Standard output is for points, so what the module prints goes with the log.
      stdio: ["ignore", 2, 2, "ipc"],
      // A group of its own, so that the programs that it has started can be ended with it.
      detached: process.platform !== "win32",
    });
    const ended = new Promise<string>((resolve) => {
      child.on("exit", (status, signal) => {
        // Programs that it started may be left.
        this.kill();
        resolve(`its process ended with ${signal ?? `status ${String(status)}`}`);
      });
      child.on("error", (error) => child.pid === undefined && resolve(`its process did not start: ${error.message}`));
    }).finally(() => {
      this.running = undefined;
      kills.delete(this.kill);
    });
    kills.add(this.kill);
    this.running = { child, settings, ended };
  }

  private ask(request: Request, signal: AbortSignal): Promise<Results> {
    if (!this.running) return Promise.reject(new Error("its process has ended"));
    const { child, ended } = this.running;
    return new Promise((resolve, reject) => {
      const settle = (reply: Reply): void => {
        child.off("message", onMessage).off("exit", onEnd).off("error", onEnd);
        signal.removeEventListener("abort", this.kill);
        if ("error" in reply) reject(new Error(reply.error));
        else resolve(reply);
      };
      // Libraries send messages of their own to a parent, such as "ready".
      const onMessage = (message: { statsgate?: Reply } | null): void =>
        message?.statsgate && settle(message.statsgate);
      const onEnd = (): void => void ended.then((error) => settle({ error }));
      child.on("message", onMessage).once("exit", onEnd).once("error", onEnd);
      signal.addEventListener("abort", this.kill);
      if (child.connected) child.send(request);
    });
  }

  private readonly kill = (): void => {
    const child = this.running?.child;
    if (child?.pid === undefined) return;
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch {
      child.kill("SIGKILL");
    }
  };
}
