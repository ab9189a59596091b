import { join } from "node:path";
import { OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import type { StreamEvent } from "../model/event.js";
import type { Point, RawLine } from "../model/point.js";
import type { Policy } from "../store/policy.js";
import { AlertmanagerSink } from "./alertmanager/sink.js";
import { CarbonSink } from "./carbon/sink.js";
import type { SinkConfig } from "./config.js";
import { createConsoleSink } from "./console/sink.js";
import { createFileSink } from "./file/sink.js";
import { waitForAll, type DestinationStatus, type Replayed, type Sink, type SinkContext } from "./sink.js";
import { settleOrphans } from "./spool/folders.js";
import { gaugeLines } from "./statsd/gauge-lines.js";
import { StatsdSink } from "./statsd/sink.js";
import { Transform } from "./transform.js";
import { WebhookSink } from "./webhook/sink.js";
import type { WhisperConfig } from "./whisper/config.js";
import { storeFolder } from "./whisper/prepare.js";
import { WhisperSink, type WhisperSetup } from "./whisper/sink.js";

type Setup = Exclude<SinkConfig, WhisperConfig> | WhisperSetup;

function createSink(config: Setup, context: SinkContext, storeClosing: Promise<void> | undefined): Sink {
  switch (config.type) {
    case "carbon":
      return new CarbonSink(config, context);
    case "console":
      return createConsoleSink(config, context);
    case "file":
      return createFileSink(config, context);
    case "statsd":
      return new StatsdSink(config, context);
    case "webhook":
      return new WebhookSink(config, context);
    case "alertmanager":
      return new AlertmanagerSink(config, context);
    case "whisper":
      return new WhisperSink(config, context, storeClosing);
  }
}

/** For the sinks that take events, which streams filter. */
const UNCHANGED = { rules: [], scale: [], sample: 1 };

interface Open {
  readonly type: SinkConfig["type"];
  readonly sink: Sink;
  readonly transform: Transform;
  readonly outputOnly: boolean;
}

/** All sinks as one. Each gets what its own transform leaves. */
export class Sinks {
  /** While it is set, it decides what the sinks get to which no point may go twice. */
  siftOnce: ((name: string, points: readonly Point[]) => readonly Point[]) | undefined;
  /** Whether some sink takes lines as they came. Sources ask for every packet. */
  wantsLines = false;
  private readonly open = new Map<string, Open>();
  private readonly spoolRoot: string;

  constructor(
    private readonly dataDir: string,
    private readonly shared: Pick<SinkContext, "telemetry" | "giveUp">,
  ) {
    this.spoolRoot = join(dataDir, "spool");
  }

  /**
   * Opens, changes and closes sinks to match. The change is made at once; the promise is for those that close. `policy`
   * is what `prepareStore` gave for the same configs.
   */
  async apply(configs: Record<string, SinkConfig>, deadline: number, policy: Policy | undefined): Promise<void> {
    const storeClosing = this.closeLeavingStore(configs, deadline);
    const closing = [storeClosing];
    for (const [name, given] of Object.entries(configs)) {
      const config = given.type === "whisper" ? { ...given, root: storeFolder(this.dataDir), policy: policy! } : given;
      const context = { ...this.shared, name, stage: `sink:${name}`, folder: join(this.spoolRoot, name) };
      const old = this.open.get(name);
      const sink = old?.type === config.type ? old.sink : createSink(config, context, storeClosing);
      closing.push(sink === old?.sink ? sink.reconfigure(config as never, deadline) : old?.sink.close(deadline));
      this.open.set(name, {
        type: config.type,
        outputOnly: "outputOnly" in config && config.outputOnly,
        sink,
        transform: new Transform("rules" in config ? config : UNCHANGED, context),
      });
    }
    for (const [name, { sink }] of this.open) {
      if (Object.hasOwn(configs, name)) continue;
      this.open.delete(name);
      closing.push(sink.close(deadline));
    }
    this.wantsLines = [...this.open.values()].some(
      ({ sink, outputOnly }) => !outputOnly && sink.writeLine !== undefined,
    );
    await waitForAll(closing);
  }

  /** Under a new name the store has the same folder, so the new sink must wait for the old one. */
  private closeLeavingStore(configs: Record<string, SinkConfig>, deadline: number): Promise<void> | undefined {
    for (const [name, { type, sink }] of this.open) {
      if (type !== "whisper" || configs[name]?.type === "whisper") continue;
      this.open.delete(name);
      return sink.close(deadline);
    }
    return undefined;
  }

  settleOrphans(): void {
    const inUse = this.status().flatMap(({ spool }) => (spool ? [spool.folder] : []));
    settleOrphans(this.spoolRoot, inUse, this.shared.telemetry.log);
  }

  readonly write = (points: readonly Point[]): void => {
    for (const [name, open] of this.open) {
      if (!open.outputOnly) open.sink.write?.(this.pointsFor(name, open, points));
    }
  };

  readonly writeLine = (line: RawLine): void => {
    for (const { sink, transform, outputOnly } of this.open.values()) {
      const kept = !outputOnly && sink.writeLine && transform.line(line);
      if (kept) sink.writeLine?.(kept);
    }
  };

  /** False if the sink takes no events. */
  writeEventTo(name: string, event: StreamEvent): boolean {
    const sink = this.open.get(name)?.sink;
    sink?.writeEvent?.(event);
    return sink?.writeEvent !== undefined;
  }

  /** A sink that takes only StatsD lines gets gauges. */
  writeTo(name: string, points: readonly Point[]): void {
    const open = this.open.get(name);
    if (!open) {
      const describe = (): string => `Did not output ${points.length} points to ${name}: that sink has been removed`;
      this.shared.telemetry.drop({ stage: "output", reason: "no_sink" }, describe, points.length);
      return;
    }
    const kept = this.pointsFor(name, open, points);
    if (open.sink.write) open.sink.write(kept);
    else for (const line of kept.flatMap(gaugeLines)) open.sink.writeLine?.(line);
  }

  private pointsFor(name: string, { sink, transform }: Open, points: readonly Point[]): readonly Point[] {
    return transform.points(this.siftOnce && sink.sendsOnce ? this.siftOnce(name, points) : points);
  }

  /** With no name, it is for every sink that keeps points, but for those whose peer would count them twice. */
  async replay(since: number, only: string | undefined): Promise<(Replayed & { sink: string })[]> {
    if (only !== undefined && !this.open.has(only)) {
      throw new OperatorError(
        `There is no sink ${quote(only)}; the sinks are ${[...this.open.keys()].join(", ") || "none"}`,
      );
    }
    const results: (Replayed & { sink: string })[] = [];
    for (const [name, { sink }] of [...this.open]) {
      if (only === undefined ? sink.sendsOnce : name !== only) continue;
      for (const result of (await sink.replay?.(since)) ?? []) results.push({ sink: name, ...result });
    }
    for (const { sink, destination, points } of results) {
      this.shared.telemetry.log.info(
        { sink },
        `A replay has queued ${points} points for sink ${sink} (${destination})`,
      );
    }
    if (results.length > 0) return results;
    const needs = "that takes a Carbon sink with its spool on, and spool.keep above 0";
    if (only !== undefined) throw new OperatorError(`Sink ${only} keeps no points: ${needs}`);
    throw new OperatorError(`No sink can replay: ${needs}. A sink with resend: false replays only when it is named`);
  }

  catchUp(): Promise<void> | undefined {
    return waitForAll([...this.open.values()].map(({ sink }) => sink.catchUp?.()));
  }

  status(): (DestinationStatus & { sink: string })[] {
    return [...this.open].flatMap(([name, { sink }]) => sink.status().map((status) => ({ sink: name, ...status })));
  }

  async close(deadline: number): Promise<void> {
    await Promise.all([...this.open.values()].map(({ sink }) => sink.close(deadline)));
  }
}
