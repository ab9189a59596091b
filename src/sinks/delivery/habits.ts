// From our end, a close by a proxy that gives up on Carbon looks like one by a healthy peer that ends idle connections.
// Their timing differs: the first comes a fixed time after the connect, the second a fixed time after the last write.
import { STALL_MILLISECONDS, type Connection } from "./connection.js";

/** A connection is ended this far past a whole second, so that a prompt answer comes when no timeout does. */
const OFF_BEAT_MILLISECONDS = 250;
export const PROMPT_MILLISECONDS = 500;
/** So that a link which breaks more often than `receiptInterval` still gets receipts. */
const ERRATIC_RECEIPT_MILLISECONDS = 5000;
/** Twice what one outage behind a proxy gives in different ages: a first cut, refused, and unreachable. */
const ERRATIC_CUTS = 6;
/** Each receipt takes one cut off the count, and the short ones must go on until a later one bears the first out. */
const ERRATIC_MARGIN = 2;
/** A proxy that is refused closes at once, which must come before our own close. */
const LEAST_WAIT_MILLISECONDS = 500;
/** A later close may be a proxy's timeout, unless the peer is known to be slow. */
const PATIENCE_MILLISECONDS = 2000;
/** A single late close buys no more patience than this, which is less than the usual idle timeouts. */
const EASY_PATIENCE_MILLISECONDS = 10_000;
/** A peer that reads at a steady rate also takes the same time over each answer, and must get its receipts. */
const MOST_REFUSALS = 2;
/** Idle timeouts are a second or more. */
export const LEAST_IDLE_MILLISECONDS = 900;
const SAME_MILLISECONDS = 150;

interface Cut {
  readonly age: number;
  readonly silence: number;
  /** Its connection had points, or that of an unexplained cut just before it. */
  readonly hadPoints: boolean;
  /** How many cuts in a row before it had the same silence. */
  echoes: number;
  /** What has been seen since: nothing, an outage that explains it, or a connection that lasted to its receipt. */
  sequel: "none" | "outage" | "receipt";
}

/** How long the peer took to close. A proxy may count its idle timeout from either moment. */
interface Answer {
  /** Since our own close. */
  readonly wait: number;
  /** Since our last write. */
  readonly silence: number;
}

const isSame = (a: number, b: number): boolean => Math.abs(a - b) < SAME_MILLISECONDS;

const lateError = (wait: number): Error =>
  new Error(`the peer closed only after ${Math.round(wait / 1000)} s, as a proxy does that gives up`);

/** What one server's closes have shown about it, and how to time the next connection so that its end tells the truth. */
export class Habits {
  private idleTimeout = Infinity;
  private patience = PATIENCE_MILLISECONDS;
  private wasLate = false;
  /** The last close that came too late, until the peer has shown that it is slow. */
  private lateAnswer: Answer | undefined;
  /** The slow answers that were taken for timeouts since the last prompt one. */
  private refusals = 0;
  private hasAnswered = false;
  private lastCut: Cut | undefined;
  private erraticCuts = 0;
  /** Cuts in a row at one age, with no outage to be seen between them. */
  fixedCuts = 0;

  constructor(public receiptInterval: number) {}

  /** Such a peer gets a connection only while there is something to send. */
  get closesIdle(): boolean {
    return this.idleTimeout < Infinity;
  }

  /** The age at which a connection may first be written to. It is chosen so that a second cut shows which kind it is. */
  get firstWriteAge(): number {
    if (this.lastCut?.sequel !== "none" || this.closesIdle) return 0;
    const { age, silence } = this.lastCut;
    if (silence < LEAST_IDLE_MILLISECONDS || silence > this.receiptAge) return 0;
    return isSame(age, silence) ? silence / 2 : silence + 2 * SAME_MILLISECONDS;
  }

  /** Whether a connection that a stop ends early may be to a proxy that fools probes, and has not given up yet. */
  mayDeceive({ age }: Connection): boolean {
    return this.lastCut?.sequel === "none" && this.lastCut.hadPoints && age < this.receiptAge;
  }

  /** When to end a connection. One that has carried nothing is ended only to bear out an earlier receipt. */
  receiptDueAt({ openedAt, firstWriteAt, quietSince, hasWritten }: Connection, isReceiptPending: boolean): number {
    const byAge = openedAt + this.receiptAge;
    // As late as is safe, which leaves a proxy the most time to show that it gives up.
    const byIdling = quietSince + Math.min(0.8 * this.idleTimeout, this.idleTimeout - LEAST_WAIT_MILLISECONDS);
    if (!hasWritten) return Math.min(isReceiptPending ? byAge : Infinity, byIdling);
    return Math.min(Math.max(byAge, firstWriteAt + LEAST_WAIT_MILLISECONDS), byIdling);
  }

  /** Throws unless a close that took this long is a receipt. A slow Carbon costs a resend or two, and is then known. */
  judgeAnswer(answer: Answer): void {
    const { wait } = answer;
    const isLate = wait > this.patience;
    const most = isLate && !this.wasLate ? EASY_PATIENCE_MILLISECONDS : STALL_MILLISECONDS;
    this.patience = Math.max(PATIENCE_MILLISECONDS, 0.9 * this.patience, Math.min(2 * wait, most));
    this.wasLate = isLate;
    if (isLate) this.lateAnswer = answer;
    else if (wait > PATIENCE_MILLISECONDS && !this.repeatsLate(answer)) this.lateAnswer = undefined;
    if (isLate) throw lateError(wait);
    if (wait <= PROMPT_MILLISECONDS) this.refusals = 0;
    this.hasAnswered = true;
    this.lastCut = this.lastCut?.sequel === "none" ? { ...this.lastCut, sequel: "receipt" } : undefined;
    [this.erraticCuts, this.fixedCuts] = [Math.max(this.erraticCuts - 1, 0), 0];
  }

  /** Throws if a slow answer was a timeout after all: it took just as long as a late one, and the peer is not slow. */
  judgeProbed(answer: Answer, probeWait: number): void {
    if (!this.repeatsLate(answer) || probeWait >= PROMPT_MILLISECONDS) return;
    if (++this.refusals <= MOST_REFUSALS) throw lateError(answer.wait);
    this.lateAnswer = undefined;
  }

  /** Whether the cut has shown that the peer closes idle connections: the same silence, but no fixed age. */
  noteCut({ age, silence, hasWritten }: Connection): boolean {
    const last = this.lastCut;
    const hadPoints = hasWritten || (last?.sequel === "none" && last.hadPoints);
    this.lastCut = { age, silence, hadPoints, echoes: 0, sequel: "none" };
    if (!last) return false;
    const hasFixedAge = isSame(last.age, age) && last.sequel !== "receipt";
    this.fixedCuts = hasFixedAge && hasWritten && last.sequel === "none" ? this.fixedCuts + 1 : 0;
    const cuts = hasFixedAge ? 0 : this.erraticCuts + 1;
    this.erraticCuts = cuts < ERRATIC_CUTS ? cuts : Math.min(cuts + ERRATIC_MARGIN, 2 * ERRATIC_CUTS);
    const hasFixedSilence = isSame(last.silence, silence) && silence >= LEAST_IDLE_MILLISECONDS;
    if (hasFixedSilence && last.sequel !== "outage") this.lastCut.echoes = last.echoes + 1;
    // The cut that begins an outage comes at any time, and can match the next by chance. It is seldom a peer's first.
    if (hasFixedAge || this.lastCut.echoes < (this.hasAnswered ? 2 : 1)) return false;
    [this.idleTimeout, this.lastCut, this.erraticCuts] = [silence, undefined, 0];
    return true;
  }

  noteOutage(): void {
    if (this.lastCut) this.lastCut.sequel = "outage";
  }

  private repeatsLate({ wait, silence }: Answer): boolean {
    const late = this.lateAnswer;
    return late !== undefined && (isSame(wait, late.wait) || isSame(silence, late.silence));
  }

  private get receiptAge(): number {
    const most = this.erraticCuts >= ERRATIC_CUTS ? ERRATIC_RECEIPT_MILLISECONDS : Infinity;
    return Math.min(this.receiptInterval, most) + OFF_BEAT_MILLISECONDS;
  }
}
