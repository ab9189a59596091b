import { OperatorError } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";
import type { PointBatch } from "../model/point-batch.js";
import type { Sinks } from "../sinks/sinks.js";
import { expandStream, withChainsNamed } from "./chains.js";
import { isDefault, stepsOf, type StreamConfig } from "./config.js";
import type { Link } from "./link/link.js";
import { Unavailable, type Answer, type EngineCounts, type Question } from "./protocol.js";
import type { RulesSetup } from "./setup.js";
import { Subscriptions } from "./subscriptions.js";
import type { StepTrace } from "./trace.js";

/** Queries and changes that are under way at once. */
const MAX_REQUESTS = 64;
const NOTHING: Answer = { json: Buffer.from('{"total":0,"events":[]}'), events: [] };
const NO_COUNTS: EngineCounts = {
  forks: 0,
  heldEvents: 0,
  indexed: 0,
  bytes: { index: 0, forks: 0, windows: 0 },
  offClocks: [],
};

interface RulesCounts extends EngineCounts {
  readonly events: number;
  readonly streams: number;
  readonly outputSeries: number;
  readonly queuedBytes: number;
}

/** The streams, their index and their channels, as the gateway sees them. They run in a room, while there are any. */
export class Rules {
  /** The channel `index` has every event that is indexed, and every expiry. */
  readonly subscriptions = new Subscriptions(() => this.link?.resubscribe());
  private link: Link | undefined;
  private ownStreams = 0;
  private events = 0;
  private requests = 0;
  private isClosed = false;

  constructor(
    private setup: RulesSetup,
    private readonly sinks: Sinks,
    private readonly telemetry: Telemetry,
  ) {
    this.ownStreams = Object.keys(setup.config.streams).length;
  }

  get wantsEvents(): boolean {
    return this.streamCount > 0 || this.link?.hasRestored === false;
  }

  get allowsChanges(): boolean {
    return this.setup.config.rules.allowChanges;
  }

  get counts(): RulesCounts {
    const { link, events, streamCount: streams } = this;
    const [outputSeries, queuedBytes] = [link?.outputs.seriesCount ?? 0, link?.backlog.bytes ?? 0];
    return { ...(link?.counts ?? NO_COUNTS), events, streams, outputSeries, queuedBytes };
  }

  /** For when the data folder is locked and the sinks are open, since the saved state may have alerts to resolve. */
  start(): void {
    if (!this.link && (this.ownStreams > 0 || this.setup.hasSavedState)) this.open();
  }

  hasStream(name: string): boolean {
    const { link } = this;
    return Object.hasOwn(this.setup.config.streams, name) || (link?.added.has(name) ?? false);
  }

  /** The index, the subscriptions, added streams and unchanged streams all stay as they are. */
  reconfigure(setup: RulesSetup): void {
    this.setup = setup;
    this.ownStreams = Object.keys(setup.config.streams).length;
    if (this.link) this.link.reconfigure(setup.config);
    else if (this.ownStreams > 0) this.open();
  }

  /**
   * Never waits or throws. Without `events`, each point stands for one. With `stream`, they go to that one alone. It gives
   * how many it had to drop.
   */
  take(points: PointBatch, events?: readonly StreamEvent[], stream?: string): number {
    if (!this.wantsEvents) return 0;
    const taken = this.link!.take(points, events, stream);
    this.events += taken;
    return (events ?? points).length - taken;
  }

  /** Waits while the streams are far behind, but no longer than this. Undefined if they are not. */
  pace(milliseconds: number): Promise<unknown> | undefined {
    return this.link?.pace(milliseconds);
  }

  /** For a stop, which has no time to spare for that. */
  stopPacing(): void {
    this.link?.stopPacing();
  }

  /**
   * Moves the time on, after the events that came before, so that windows close and the index expires. `unheard` seconds,
   * of a window that was kept from the streams, do not count as a sender's silence.
   */
  advance(time: number, unheard = 0): void {
    const { link } = this;
    if (link?.isIdle && !this.wantsEvents && this.requests === 0 && this.counts.indexed === 0) {
      this.link = undefined;
      void link.close();
    } else link?.advance(time, unheard);
  }

  /** All indexed events that meet a condition. It rejects if they are too many for one answer. */
  async search(condition: string, signal?: AbortSignal): Promise<StreamEvent[]> {
    return (await this.ask({ form: "events", condition }, signal)).events;
  }

  /** An `OperatorError` says what is wrong with the condition. `signal` aborts when the client has left. */
  ask(question: Question, signal?: AbortSignal): Promise<Answer> {
    return this.counted(async () => {
      signal?.throwIfAborted();
      if (this.link) return this.link.requests.ask(question, signal);
      if (question.condition !== "true")
        await (await import("./readers/check.js")).checkCondition(question.condition, signal);
      return NOTHING;
    });
  }

  /** As JSON: those of the config in its order, then those that were added. */
  listStreams(): string {
    const listing = (name: string, config: StreamConfig, origin: string): object => {
      const suspendedUntil = this.link?.suspendedUntil(name);
      return { name, steps: stepsOf(config), ...(!isDefault(config) && { default: false }), origin, suspendedUntil };
    };
    const own = Object.entries(this.setup.config.streams).map(([name, config]) => listing(name, config, "config"));
    const added = [...(this.link?.added ?? [])].map(([name, json]) =>
      listing(name, JSON.parse(json) as StreamConfig, "api"),
    );
    return JSON.stringify([...own, ...added]);
  }

  /** Undefined if there is no such stream. */
  trace(name: string): Promise<readonly StepTrace[] | undefined> {
    return this.counted(async () => this.link?.requests.run({ kind: "trace", name }, ({ trace }) => trace));
  }

  addStream(name: string, given: StreamConfig): Promise<void> {
    return this.counted(async () => {
      if (!this.allowsChanges) throw new OperatorError("Streams can be changed only with rules.allowChanges: true");
      const { config } = this.setup;
      const expanded = expandStream(config, name, given);
      const stream = { name, json: toJson(expanded) };
      await (this.link ?? this.open()).addStream(stream).catch((error: unknown) => {
        if (error instanceof OperatorError) error.message = withChainsNamed(error.message, expanded, config);
        throw error;
      });
    });
  }

  removeStream(name: string): Promise<boolean> {
    return this.counted(async () => (await this.link?.removeStream(name)) ?? false);
  }

  /**
   * For a stop: waits until all that was taken has been through the streams to the sinks. At the deadline, which is on
   * `performance.now()`, the rest is counted as dropped and the streams end, so that nothing comes out later.
   */
  async settle(deadline: number): Promise<void> {
    if (this.link && !(await this.link.settle(deadline))) await this.link.close();
  }

  /** For a reload: waits a little for the streams to follow it, and for what they withdraw to reach the sinks. */
  async follow(deadline: number): Promise<void> {
    await this.link?.reached(deadline);
  }

  async close(deadline: number): Promise<void> {
    this.isClosed = true;
    this.link?.save();
    await this.settle(deadline);
    await this.link?.close();
  }

  private get streamCount(): number {
    return this.ownStreams + (this.link?.added.size ?? 0);
  }

  private open(): Link {
    if (this.isClosed) throw new Unavailable("The gateway is stopping");
    return (this.link = new this.setup.Link!(this.setup.config, this.sinks, this.subscriptions, this.telemetry));
  }

  private async counted<Result>(request: () => Promise<Result>): Promise<Result> {
    if (this.requests >= MAX_REQUESTS)
      throw new Unavailable(`${MAX_REQUESTS} requests wait for the streams; try again`);
    this.requests++;
    try {
      return await request();
    } finally {
      this.requests--;
    }
  }
}

function toJson(config: StreamConfig): string {
  try {
    return JSON.stringify(config);
  } catch {
    throw new OperatorError("The steps are nested too deep");
  }
}
