import type { Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import { runInSlices } from "../../base/slices.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Tail } from "../../insight/tail.js";
import type { EventTaker } from "../../model/event.js";
import type { EmitPoints, Point } from "../../model/point.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { AuthFile } from "./auth-file.js";
import { drop } from "./drops.js";
import { notificationEvent } from "./events.js";
import { NotificationLog } from "./notification-log.js";
import { PacketReader, type PacketHandler } from "./packet-reader.js";
import { restoreBaseline, savedBaselines, type SavedBaseline } from "./saved.js";
import { SeriesTable, uptime } from "./series-table.js";
import type { CollectdSetup } from "./setup.js";
import { ValueRecorder } from "./value-recorder.js";

export type { SavedBaseline };
export { loadCollectdSetup, type CollectdSetup } from "./setup.js";

interface CollectdDependencies {
  readonly limit: SeriesLimit;
  readonly telemetry: Telemetry;
  readonly emit: EmitPoints;
  readonly tail: Tail;
  readonly events?: EventTaker;
}

/** The parts that a reload replaces. */
interface Pipeline {
  readonly reader: PacketReader;
  readonly recorder: ValueRecorder;
  readonly expireAfterSeconds: number;
}

/** collectd packets in, one batch of points per packet out. It owns no socket and no timer. */
export class CollectdSource {
  packets = 0;
  /** Values read from accepted packets, whether or not they gave a point. */
  values = 0;
  notifications = 0;

  private readonly table: SeriesTable;
  private readonly notificationLog: NotificationLog;
  private pipeline: Pipeline;
  private points: Point[] = [];
  private receivedAt = 0;
  private expiry: Promise<void> | undefined;
  private closed = false;

  constructor(
    setup: CollectdSetup,
    private readonly dependencies: CollectdDependencies,
  ) {
    this.table = new SeriesTable(dependencies.limit);
    this.notificationLog = new NotificationLog(dependencies.telemetry.log);
    this.pipeline = this.build(setup);
  }

  get seriesCount(): number {
    return this.table.size;
  }

  readonly receive: Receive = (block, start, end) => {
    if (this.closed) return;
    this.packets++;
    this.receivedAt = uptime();
    this.points = [];
    try {
      this.pipeline.reader.read(block.bytes.subarray(start, end));
      if (this.points.length > 0) this.dependencies.emit(this.points);
    } catch (error) {
      drop(this.dependencies.telemetry, { reason: "internal_error", explanation: messageOf(error) }, () => "a packet");
    }
  };

  /** Series keep their baselines, and each is named anew at its next sample, so this takes no time. */
  reconfigure(setup: CollectdSetup): void {
    this.table.forgetClaims();
    this.pipeline = this.build(setup);
  }

  heldNames(): Iterable<string> {
    return this.table.heldNames();
  }

  savedBaselines(): Iterable<SavedBaseline> {
    return savedBaselines(this.table);
  }

  restoreBaseline(saved: SavedBaseline): void {
    restoreBaseline(this.table, saved, this.pipeline.expireAfterSeconds);
  }

  /** Releases idle series. A call during a sweep joins that sweep. */
  expire(): Promise<void> {
    this.expiry ??= runInSlices(this.table.expire(this.pipeline.expireAfterSeconds)).finally(() => {
      this.pipeline.recorder.retryRefused();
      this.expiry = undefined;
    });
    return this.expiry;
  }

  /** Gives every series back to the limit, and takes no more packets. */
  close(): void {
    this.closed = true;
    this.table.clear();
  }

  private build(setup: CollectdSetup): Pipeline {
    const { telemetry, tail, events } = this.dependencies;
    const recorder = new ValueRecorder(setup, this.table, telemetry, tail, events);
    const handler: PacketHandler = {
      values: (fields, part) => {
        this.values += part.count;
        recorder.record(fields, part, this.receivedAt, this.points);
      },
      notification: (fields, message) => {
        this.notifications++;
        this.notificationLog.write(fields, message);
        if (events?.wantsEvents) events.inject(notificationEvent(fields, message, setup.namer.config));
      },
    };
    const users = setup.auth && new AuthFile(setup.auth, telemetry);
    const reader = new PacketReader(setup.securityLevel, users, handler, telemetry);
    return { reader, recorder, expireAfterSeconds: setup.expireAfterSeconds };
  }
}
