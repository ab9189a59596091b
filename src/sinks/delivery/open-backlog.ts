// How a sink opens and closes a backlog, and what it tells the operator meanwhile.
import { messageOf, OperatorError } from "../../base/errors.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../sink.js";
import { Spool } from "../spool/spool.js";
import { Backlog } from "./backlog.js";

/** The end of a stop is kept for the spool, to note the last receipt and reach the disk. */
const SEAL_MILLISECONDS = 250;
/** Points are worth more than punctuality, so a stop that has no time left still gives the spool this long. */
const LEAST_SEAL_MILLISECONDS = 500;

export interface BacklogOptions {
  /** The most points in a chunk. */
  readonly batchSize: number;
  readonly queueBytes: number;
  readonly spool: { readonly folder: string; readonly maxBytes: number; readonly keepSeconds: number } | undefined;
}

export interface BacklogOwner {
  readonly context: SinkContext;
  /** Where the points go, for the log. */
  readonly label: () => string;
  readonly changed: () => void;
}

export function openBacklog({ queueBytes, spool }: BacklogOptions, owner: BacklogOwner): Backlog {
  const { context, label, changed } = owner;
  return new Backlog(queueBytes, openSpool(spool, owner), {
    changed,
    dropped: (reason, points, cause) => dropAt(context, reason, points, `for ${label()}, ${cause}`),
    diskFailed: (error) => reportDisk(error, owner),
  });
}

export function spoolStatus(backlog: Backlog, { spool }: BacklogOptions): DestinationStatus["spool"] {
  const { folder = spool?.folder, bytes = 0 } = backlog.spool ?? {};
  return folder === undefined ? undefined : { folder, bytes, isWorking: backlog.isDurable };
}

/** When a stop must end its delivering. */
export function deliveryDeadline({ spool }: Backlog, deadline: number): number {
  return deadline - (spool ? Math.min(SEAL_MILLISECONDS, (deadline - performance.now()) / 4) : 0);
}

/** `stoppedAt` is when the stop began. */
export async function closeBacklog(
  backlog: Backlog,
  { context, label }: BacklogOwner,
  stoppedAt: number,
  deadline: number,
): Promise<void> {
  const lost = await backlog.close(Math.max(deadline, stoppedAt + LEAST_SEAL_MILLISECONDS));
  const kept = backlog.waitingPoints - lost;
  if (lost > 0) dropAt(context, "shutdown", lost, `they did not reach ${label()} before the stop`);
  if (kept > 0) context.telemetry.log.info({}, `${kept} points for ${label()} stay in the spool`);
}

function openSpool(spool: BacklogOptions["spool"], owner: BacklogOwner): Spool | undefined {
  try {
    return spool && new Spool(spool.folder, spool.maxBytes, spool.keepSeconds, (error) => reportDisk(error, owner));
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    // Numbering points anew beside files that cannot be read could overwrite them, so this spool is left alone.
    reportDisk(new Error(`${messageOf(error)}; it is tried again at the next start`), owner);
    return undefined;
  }
}

function reportDisk(error: unknown, { context: { name, telemetry }, label }: BacklogOwner): void {
  const subject = `The spool of sink ${name} (${label()})`;
  if (error === undefined) {
    telemetry.log.info({ sink: name }, `${subject} works again`);
    return;
  }
  const effect = "Points wait in memory, where queueSize limits them and a restart loses them";
  telemetry.warn(subject, () => `${subject} is failing: ${messageOf(error)}. ${effect}`, "error");
}
