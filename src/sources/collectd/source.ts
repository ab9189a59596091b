import { Block, type Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import type { Saved } from "../../base/files/saved.js";
import { quote } from "../../base/quote.js";
import { runInSlices } from "../../base/slices.js";
import { PointBatch } from "../../model/point-batch.js";
import type { NamesConfig } from "../../naming/config.js";
import type { ReceiveLarge } from "../../net/listener.js";
import type { Work } from "../../net/in-turns.js";
import type { Source, SourceContext } from "../source.js";
import { AuthFile } from "./auth-file.js";
import { drop } from "./drops.js";
import { notificationEvent } from "./events.js";
import type { Fields } from "./fields.js";
import { NotificationLog } from "./notification-log.js";
import { PacketReader, type PacketHandler } from "./packet-reader.js";
import { restoreBaseline, savedBaselines, type SavedBaseline } from "./saved.js";
import { MAX_IDENTIFIER_BYTES } from "./series-key.js";
import { SeriesTable, uptime } from "./series-table.js";
import type { CollectdSetup } from "./setup.js";
import { TOO_LONG, ValueRecorder, type Harvest } from "./value-recorder.js";

const VALUES_PER_TASK = 4;
const TASKS_PER_STEP = 12;
/** Packets that come in one run are emitted together, up to this many points or events. */
const MAX_HARVEST = 512;
/** Values wait for a user's converter until they are this many, or no more packets follow at once. */
const MAX_UNNAMED = 256;
/** Fewer wait for a converter that would take longer than this over them. */
const SETTLE_MILLISECONDS = 10;

/** The parts that a reload replaces. */
interface Pipeline {
  readonly reader: PacketReader;
  readonly recorder: ValueRecorder;
  readonly names: NamesConfig;
  readonly expireAfterSeconds: number;
}

/** collectd packets in, batches of points out. */
export class CollectdSource implements Source<CollectdSetup> {
  packets = 0;
  /** Values read from accepted packets, whether or not they gave a point. */
  received = 0;
  /** Notifications. */
  events = 0;
  readonly saved: Saved = {
    file: "baselines",
    changes: () => this.packets,
    entries: () => savedBaselines(this.table),
    restore: (entry) => restoreBaseline(this.table, entry as SavedBaseline, this.pipeline.expireAfterSeconds),
  };

  private readonly table: SeriesTable;
  private readonly notificationLog: NotificationLog;
  private pipeline: Pipeline;
  private readonly harvest: Harvest = { now: 0, points: new PointBatch(), events: undefined };
  /** None wait for converters that have not been timed yet. */
  private maxUnnamed = 1;
  /** From the first packet of a harvest until that is emitted. */
  private isGathering = false;
  private expiry: Promise<void> | undefined;

  constructor(
    setup: CollectdSetup,
    private readonly context: SourceContext,
  ) {
    this.table = new SeriesTable(context.limit);
    this.notificationLog = new NotificationLog(context.telemetry.log);
    this.pipeline = this.build(setup);
  }

  get seriesCount(): number {
    return this.table.size;
  }

  readonly receive: Receive = (block, start, end) => {
    this.packets++;
    this.gather(() => this.pipeline.reader.read(block, start, end, this.handler));
  };

  readonly receiveLarge: ReceiveLarge = (block, start, end) => {
    this.packets++;
    const copy = new Block(end - start);
    return this.takeInSteps(copy, block.bytes.copy(copy.bytes, 0, start, end));
  };

  /** Converts the values that wait, and emits. A time limit for each packet would cost far more than the converter does. */
  readonly settle = (): void => {
    if (!this.isGathering) return;
    const { harvest, context } = this;
    const { recorder } = this.pipeline;
    const count = recorder.unnamedCount;
    if (count > 0) {
      const startedAt = performance.now();
      this.attempt(() => recorder.finish(harvest));
      this.maxUnnamed = Math.min((count * SETTLE_MILLISECONDS) / (performance.now() - startedAt), MAX_UNNAMED);
    }
    this.attempt(() => context.emit(harvest.points, harvest.events));
    this.isGathering = false;
  };

  /** Series keep their baselines, and each is named anew at its next sample, so this takes no time. */
  reconfigure(setup: CollectdSetup): void {
    this.settle();
    this.maxUnnamed = 1;
    this.table.forgetNaming();
    this.pipeline = this.build(setup);
  }

  heldNames(): Iterable<string> {
    return this.table.heldNames();
  }

  /** Releases idle series. A call during a sweep joins that sweep. */
  expire(): Promise<void> {
    this.expiry ??= runInSlices(this.table.expire(this.pipeline.expireAfterSeconds)).finally(() => {
      this.pipeline.recorder.retryRefused();
      this.expiry = undefined;
    });
    return this.expiry;
  }

  close(): void {
    this.settle();
    this.table.clear();
  }

  /** Walking a packet is quick. Naming its values is not, so that is put off, and done under the setup of its time. */
  private *takeInSteps(block: Block, end: number): Work {
    const tasks: (() => void)[] = [];
    const collector: PacketHandler = {
      values: (current) => {
        const fields = current.copy();
        for (let first = 0; first < fields.count; first += VALUES_PER_TASK)
          tasks.push(() => this.record(fields, first, Math.min(first + VALUES_PER_TASK, fields.count)));
      },
      notification: (current, message) => {
        const fields = current.copy();
        tasks.push(() => this.handler.notification(fields, message));
      },
    };
    this.gather(() => this.pipeline.reader.read(block, 0, end, collector));
    for (let at = 0; at < tasks.length; at += TASKS_PER_STEP) {
      yield;
      this.gather(() => tasks.slice(at, at + TASKS_PER_STEP).forEach((task) => task()));
    }
  }

  /** Adds what `work` records to the harvest, which is emitted when it is large or no more packets follow at once. */
  private gather(work: () => void): void {
    if (!this.isGathering) this.beginHarvest();
    this.attempt(work);
    const { points, events } = this.harvest;
    const size = Math.max(points.length, events?.length ?? 0);
    if (size >= MAX_HARVEST || this.pipeline.recorder.unnamedCount >= this.maxUnnamed) this.settle();
  }

  private beginHarvest(): void {
    const { harvest } = this;
    this.isGathering = true;
    harvest.now = uptime();
    harvest.points.clear();
    harvest.events = this.context.wantsEvents() ? [] : undefined;
    // `queueMicrotask` would make an async resource each time.
    void Promise.resolve().then(this.settle);
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      drop(this.context.telemetry, { reason: "internal_error", explanation: messageOf(error) }, () => "a packet");
    }
  }

  private readonly handler: PacketHandler = {
    values: (fields) => this.record(fields, 0, fields.count),
    notification: (fields, message) => {
      this.events++;
      this.notificationLog.write(fields, message);
      const { events } = this.harvest;
      if (!events) return;
      // Each of thousands of notifications in a packet would carry the same long texts.
      if (fields.identifierBytes() <= MAX_IDENTIFIER_BYTES)
        events.push(notificationEvent(fields, message, this.pipeline.names));
      else drop(this.context.telemetry, TOO_LONG, () => `a notification of ${quote(fields.describe())}`);
    },
  };

  private record(fields: Fields, first: number, end: number): void {
    this.received += end - first;
    this.pipeline.recorder.record(fields, first, end, this.harvest);
  }

  private build(setup: CollectdSetup): Pipeline {
    const { telemetry, tail } = this.context;
    const users = setup.auth && new AuthFile(setup.auth, telemetry);
    return {
      reader: new PacketReader(setup.securityLevel, users, telemetry),
      recorder: new ValueRecorder(setup, this.table, telemetry, tail),
      names: setup.namer.config,
      expireAfterSeconds: setup.expireAfterSeconds,
    };
  }
}
