// Node makes a buffer, an address object and a callback of every datagram, at four times the cost of reading it, and
// waking the event loop for one costs more again. So while datagrams come thick, they are read in batches, straight
// from the socket's descriptor, with pauses between that the kernel's buffer can bridge.
import type { Socket } from "node:dgram";
import { valveOf, type Valve } from "./node-handles.js";

/** Node reads this many in a turn of the event loop while there is a backlog. */
const EVENTS_PER_POLL = 32;
/** Five milliseconds of reading. */
const MAX_PER_POLL = 4096;
/** A poll ends in an exception, which costs as much as this many events. */
const MIN_PER_POLL = 4;
const MAX_PAUSE_MILLISECONDS = 4;
/** What a sudden burst may bring in a millisecond. Node's events could not take more either. */
const BURST_BYTES = 400_000;
/** An event loop that has not slept for this long may be spinning. */
const SPIN_MILLISECONDS = 250;
/** After this long, events get another try. */
const SUSPECT_MILLISECONDS = 30_000;

/** What a read of the kernel's buffer has brought. */
export interface Haul {
  readonly datagrams: number;
  /** What they, and the events since the last read, have taken of the kernel's buffer. */
  readonly chargedBytes: number;
  readonly hasMore: boolean;
}

/** Decides when a `node:dgram` socket is read without its events. */
export class SocketPoller {
  /** As the kernel reports it. */
  bufferBytes: number;
  private readonly valve: Valve | undefined;
  private events = 0;
  private polledAt = 0;
  private cancel: (() => void) | undefined;
  private spinWatch: NodeJS.Timeout | undefined;
  private suspectUntil = 0;

  constructor(
    socket: Socket,
    private readonly read: (most: number) => Haul,
  ) {
    this.valve = valveOf(socket);
    this.bufferBytes = socket.getRecvBufferSize();
  }

  noteEvent(): void {
    if (++this.events >= EVENTS_PER_POLL && !this.cancel) this.pollIn(0);
  }

  /**
   * For a socket that others hold too. If one shuts it down, it is always ready and may still get datagrams. Node then
   * spins and gives no sign, so a loop that never sleeps is taken for that, which does no harm if it was only busy.
   */
  watchForSpin(): void {
    let slept = performance.nodeTiming.idleTime;
    this.spinWatch = setInterval(() => {
      const before = slept;
      slept = performance.nodeTiming.idleTime;
      if (slept > before || this.cancel) return;
      this.suspectUntil = performance.now() + SUSPECT_MILLISECONDS;
      this.pollIn(0);
    }, SPIN_MILLISECONDS).unref();
  }

  stop(): void {
    clearInterval(this.spinWatch);
    this.cancel?.();
  }

  private readonly poll = (): void => {
    const { bufferBytes, valve, events, polledAt } = this;
    const elapsed = (this.polledAt = performance.now()) - polledAt;
    const { datagrams, chargedBytes, hasMore } = this.read(MAX_PER_POLL);
    [this.events, this.cancel] = [0, undefined];
    const quarterFull = (elapsed * bufferBytes) / 4 / chargedBytes;
    const pause = Math.floor(Math.min(MAX_PAUSE_MILLISECONDS, bufferBytes / BURST_BYTES, quarterFull));
    const isWorthAPause = valve && (pause * (datagrams + events)) / elapsed >= MIN_PER_POLL;
    if (hasMore || isWorthAPause || datagrams >= EVENTS_PER_POLL) {
      valve?.recvStop();
      this.pollIn(isWorthAPause && !hasMore ? pause : 0);
    } else if (valve && this.polledAt < this.suspectUntil) {
      valve.recvStop();
      this.pollIn(pause || 1);
    } else {
      valve?.recvStart();
    }
  };

  private pollIn(milliseconds: number): void {
    if (milliseconds === 0) this.cancel = clearImmediate.bind(undefined, setImmediate(this.poll));
    else this.cancel = clearTimeout.bind(undefined, setTimeout(this.poll, milliseconds));
  }
}
