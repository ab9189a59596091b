import type { Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import type { Saved } from "../../base/files/saved.js";
import { runInSlices } from "../../base/slices.js";
import type { StreamEvent } from "../../model/event.js";
import type { Point } from "../../model/point.js";
import type { Source, SourceContext } from "../source.js";
import { AuthFile } from "./auth-file.js";
import { drop } from "./drops.js";
import { notificationEvent } from "./events.js";
import { NotificationLog } from "./notification-log.js";
import { PacketReader, type PacketHandler } from "./packet-reader.js";
import { restoreBaseline, savedBaselines, type SavedBaseline } from "./saved.js";
import { SeriesTable, uptime } from "./series-table.js";
import type { CollectdSetup } from "./setup.js";
import { ValueRecorder } from "./value-recorder.js";

/** The parts that a reload replaces. */
interface Pipeline {
  readonly reader: PacketReader;
  readonly recorder: ValueRecorder;
  readonly expireAfterSeconds: number;
}

/** collectd packets in, one batch of points per packet out. */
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
  private points: Point[] = [];
  /** Undefined while no stream wants them. */
  private madeEvents: StreamEvent[] | undefined;
  private receivedAt = 0;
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
    this.receivedAt = uptime();
    this.points = [];
    this.madeEvents = this.context.wantsEvents() ? [] : undefined;
    try {
      this.pipeline.reader.read(block.bytes.subarray(start, end));
      this.context.emit(this.points, this.madeEvents);
    } catch (error) {
      drop(this.context.telemetry, { reason: "internal_error", explanation: messageOf(error) }, () => "a packet");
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

  /** Releases idle series. A call during a sweep joins that sweep. */
  expire(): Promise<void> {
    this.expiry ??= runInSlices(this.table.expire(this.pipeline.expireAfterSeconds)).finally(() => {
      this.pipeline.recorder.retryRefused();
      this.expiry = undefined;
    });
    return this.expiry;
  }

  close(): void {
    this.table.clear();
  }

  private build(setup: CollectdSetup): Pipeline {
    const { telemetry, tail } = this.context;
    const recorder = new ValueRecorder(setup, this.table, telemetry, tail);
    const handler: PacketHandler = {
      values: (fields, part) => {
        this.received += part.count;
        recorder.record(fields, part, this.receivedAt, this.points, this.madeEvents);
      },
      notification: (fields, message) => {
        this.events++;
        this.notificationLog.write(fields, message);
        this.madeEvents?.push(notificationEvent(fields, message, setup.namer.config));
      },
    };
    const users = setup.auth && new AuthFile(setup.auth, telemetry);
    const reader = new PacketReader(setup.securityLevel, users, handler, telemetry);
    return { reader, recorder, expireAfterSeconds: setup.expireAfterSeconds };
  }
}
