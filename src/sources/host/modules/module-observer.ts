import { Room } from "../../../base/rooms/room.js";
import type { Telemetry } from "../../../base/telemetry/telemetry.js";
import type { Observer, Report } from "../observer.js";
import type { Reply, Request } from "./child.js";
import type { Results } from "./results.js";

const LOAD_SECONDS = 10;
const HEAP_MEGABYTES = 256;

interface ModuleSettings {
  readonly module: string;
  readonly options: unknown;
}

/** Runs a user's observer in a room of its own. */
export class ModuleObserver implements Observer<ModuleSettings> {
  private readonly room: Room<Request, Reply>;
  /** Those that the running process has loaded its module by. */
  private loaded: ModuleSettings | undefined;
  private settle: ((reply: Reply) => void) | undefined;
  private isClosed = false;

  constructor(name: string, telemetry: Telemetry) {
    this.room = new Room(
      {
        name: `observer ${name}`,
        script: "dist/sources/host/modules/child.js",
        heapMegabytes: HEAP_MEGABYTES,
        // A module may block for as long as its round lasts, and `ask` keeps that time.
        patienceSeconds: Infinity,
        niceness: 0,
        onAnswer: (reply) => this.settle?.(reply),
        onFailure: ({ cause }) => this.lose(cause.replace(/^it /, "its process ")),
      },
      telemetry,
    );
  }

  /** Loads the module at first, after its process has ended, and after a reload, which may have edited it. */
  async prepare(settings: ModuleSettings): Promise<void> {
    if (this.loaded === settings) return;
    await this.room.end();
    if (this.isClosed) return;
    this.loaded = settings;
    const late = `${settings.module} did not load within ${LOAD_SECONDS} s`;
    try {
      await this.ask({ load: settings.module }, AbortSignal.timeout(LOAD_SECONDS * 1000), late);
    } catch (error) {
      this.loaded = undefined;
      await this.room.end();
      throw error;
    }
  }

  async observe({ options }: ModuleSettings, report: Report, signal: AbortSignal): Promise<void> {
    const { readings, faults } = await this.ask({ options }, signal, "its round took longer than host.timeout");
    for (const reading of readings) report.add(reading);
    for (const { reason, explanation, count } of faults) report.fail(reason, explanation, count);
  }

  close(): void {
    this.isClosed = true;
    void this.room.close();
    this.lose("it has been closed");
  }

  /** `late` is the cause of the failure if `signal` aborts. */
  private ask(request: Request, signal: AbortSignal, late: string): Promise<Results> {
    if (!this.loaded) return Promise.reject(new Error("its process has ended"));
    return new Promise((resolve, reject) => {
      const giveUp = (): void => this.room.fail({ reason: "stuck", cause: late });
      this.settle = (reply) => {
        this.settle = undefined;
        signal.removeEventListener("abort", giveUp);
        if ("error" in reply) reject(new Error(reply.error));
        else resolve(reply);
      };
      signal.addEventListener("abort", giveUp);
      this.room.send(request);
    });
  }

  private lose(error: string): void {
    this.loaded = undefined;
    this.settle?.({ error });
  }
}
