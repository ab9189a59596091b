import { messageOf, OperatorError } from "../../base/errors.js";
import { END_MILLISECONDS, Room } from "../../base/rooms/room.js";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import { Telemetry } from "../../base/telemetry/telemetry.js";
import type { ModuleConfig } from "./config.js";
import type { Answer, Batch, Order } from "./messages.js";

const LOAD_MILLISECONDS = 10_000;

/** One module under one config, in its room. A call never rejects, and gives the cause if it failed. */
export class ModuleHost {
  private readonly room: Room<Order, Answer>;
  private isLoaded = false;
  private isOpen = false;
  private isEnded = false;
  private settle: ((fault: string | undefined) => void) | undefined;

  constructor(
    readonly config: ModuleConfig,
    name: string,
    telemetry: Telemetry,
  ) {
    this.room = new Room(
      {
        name,
        script: "dist/sinks/module/room.js",
        heapMegabytes: Math.ceil(toBytes(config.maxMemory) / 2 ** 20),
        // Each call has a limit of its own, so this is for a loop in between.
        patienceSeconds: Math.ceil(Math.max(toMilliseconds(config.timeout), LOAD_MILLISECONDS) / 1000) + 1,
        niceness: 5,
        onAnswer: ({ error }) => this.settle?.(error),
        onFailure: ({ cause }) => {
          this.isLoaded = this.isOpen = false;
          this.settle?.(cause.replace(/^it /, "its process "));
        },
      },
      telemetry,
    );
  }

  async load(): Promise<string | undefined> {
    const fault = await this.ask({ load: this.config }, LOAD_MILLISECONDS, "load");
    this.isLoaded = fault === undefined;
    // Node would remember the failure of an import.
    if (!this.isLoaded) await this.room.end();
    return fault;
  }

  /** Does what is still needed before a `write`. */
  async open(): Promise<string | undefined> {
    if (this.isOpen) return undefined;
    let fault = this.isLoaded ? undefined : await this.load();
    fault ??= await this.ask({ open: true }, toMilliseconds(this.config.timeout), "open");
    this.isOpen = fault === undefined;
    return fault;
  }

  write(batch: Batch): Promise<string | undefined> {
    return this.ask(batch, toMilliseconds(this.config.timeout), "finish a batch");
  }

  /** Lets the module close, unless it is still at a call, and ends its process by the deadline. */
  async end(deadline: number): Promise<string | undefined> {
    const left = Math.floor(deadline - END_MILLISECONDS - performance.now());
    const fault = this.isOpen && !this.settle && left > 0 ? await this.ask({ close: true }, left, "close") : undefined;
    this.isEnded = true;
    this.settle?.("it was stopped");
    await this.room.end();
    return fault;
  }

  /** After `end`, for a sink that is gone for good. */
  forget(): Promise<void> {
    return this.room.close();
  }

  private ask(order: Order, milliseconds: number, what: string): Promise<string | undefined> {
    if (this.isEnded) return Promise.resolve("it was stopped");
    return new Promise((resolve) => {
      const cause = `it did not ${what} within ${milliseconds / 1000} s`;
      const timer = setTimeout(() => this.room.fail({ reason: "stuck", cause }), milliseconds);
      this.settle = (fault) => {
        clearTimeout(timer);
        this.settle = undefined;
        resolve(fault);
      };
      try {
        this.room.send(order);
      } catch (error) {
        this.settle(`its options are not plain data: ${messageOf(error)}`);
      }
    });
  }
}

/** Imports the module in a room of its own, and calls none of its functions. */
export async function checkModule(config: ModuleConfig): Promise<void> {
  const ignore = (): void => undefined;
  const unheard = new Telemetry({ debug: ignore, info: ignore, warn: ignore, error: ignore });
  const host = new ModuleHost(config, config.module, unheard);
  const fault = await host.load();
  await host.end(0);
  if (fault === undefined) return;
  const isPlaced = fault.startsWith(config.module);
  throw new OperatorError(isPlaced ? fault : `${config.module}: cannot load this sink module: ${fault}`);
}
