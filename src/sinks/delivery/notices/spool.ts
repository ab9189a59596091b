import { messageOf, OperatorError } from "../../../base/errors.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../../sink.js";
import { Ledger, type Table } from "../../spool/ledger.js";

/** The end of a stop is kept for the spool. */
const SEAL_MILLISECONDS = 250;
/** Alerts are worth more than punctuality, so a stop that has no time left still gives the spool this long. */
const LEAST_SEAL_MILLISECONDS = 500;

const IN_MEMORY: Table<never> = { entries: () => [], set() {}, delete() {}, isStored: () => false };

/** What a sink for alerts keeps across restarts, which is nothing while its spool is off or cannot be read. */
export class NoticeSpool {
  private readonly ledger: Ledger | undefined;
  /** Undefined while the spool is off. */
  private readonly folder: string | undefined;

  constructor(
    spool: { readonly enabled: boolean },
    private readonly context: SinkContext,
  ) {
    this.folder = spool.enabled ? context.noticeFolder : undefined;
    if (this.folder === undefined) return;
    try {
      this.ledger = new Ledger(this.folder, this.report);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      this.report(new Error(`${messageOf(error)}; it is tried again at the next start`));
      return;
    }
    const { damaged } = this.ledger;
    if (damaged > 0) dropAt(context, "spool_damaged", damaged, `${this.folder} is damaged`, "records");
  }

  get isDurable(): boolean {
    return this.ledger?.isWorking ?? false;
  }

  table<Value>(name: string): Table<Value> {
    return this.ledger?.table(name) ?? IN_MEMORY;
  }

  stored(): Promise<void> | undefined {
    return this.ledger?.stored();
  }

  status(): DestinationStatus["spool"] {
    const { folder, ledger, isDurable: isWorking } = this;
    return folder === undefined
      ? undefined
      : { folder: ledger?.folder ?? folder, bytes: ledger?.bytes ?? 0, isWorking };
  }

  /** Takes the folder along if a reload has renamed the sink. */
  followRename(): void {
    const { ledger, context } = this;
    if (!ledger || context.noticeFolder === undefined || context.noticeFolder === ledger.folder) return;
    try {
      ledger.moveTo(context.noticeFolder);
    } catch (error) {
      context.telemetry.log.warn(
        {},
        `The spool of sink ${context.name} stays in ${ledger.folder}: ${messageOf(error)}`,
      );
    }
  }

  /** Lets the sink deliver until the earlier deadline that it is given, and then stores what is left. */
  async close(deadline: number, deliver: (deadline: number) => Promise<unknown>): Promise<void> {
    const now = performance.now();
    await deliver(this.ledger ? deadline - Math.min(SEAL_MILLISECONDS, (deadline - now) / 4) : deadline);
    await this.ledger?.close(Math.max(deadline, now + LEAST_SEAL_MILLISECONDS));
  }

  private readonly report = (error?: unknown): void => {
    const { name, telemetry } = this.context;
    const subject = `The spool of sink ${name}`;
    const effect = "Alerts are still sent, but a restart loses those that wait";
    if (error === undefined) telemetry.log.info({ sink: name }, `${subject} works again`);
    else telemetry.warn(subject, () => `${subject} is failing: ${messageOf(error)}. ${effect}`, "error");
  };
}
