import type { Socket } from "node:net";
import { holdReads, releaseReads } from "./node-handles.js";

/** In small reads, which take some 50 µs each. */
const MOST_PER_TURN = 200;
const BYTES_PER_READ = 16_384;
const READS_PER_END = 3;
const RELEASED_PER_TURN = 32;

/**
 * Limits the reads in one turn of the event loop, which would otherwise read every socket that is ready. Past the limit
 * all sockets are held, with their bytes left to the kernel, and a few are released in each turn.
 */
export class ReadGate {
  /** Those that have waited longest come first in both. */
  private readonly free = new Set<Socket>();
  private readonly held = new Set<Socket>();
  /** In the last turn, so they have not been polled yet. */
  private readonly released = new Set<Socket>();
  private reads = 0;
  private isScheduled = false;

  /** Its reader must be listening already, since this sets it flowing. */
  add(socket: Socket): void {
    const onEnd = (): void => this.count(socket, READS_PER_END);
    this.free.add(socket);
    socket
      .on("data", ({ length }: Buffer) => this.count(socket, 1 + length / BYTES_PER_READ))
      .on("end", onEnd)
      .on("error", onEnd)
      .on("close", () => this.free.delete(socket) || this.held.delete(socket));
  }

  /** Whether bytes may be waiting in the kernel because of the gate. */
  holds(socket: Socket): boolean {
    return this.held.has(socket) || this.released.has(socket);
  }

  private count(socket: Socket, reads: number): void {
    if (this.free.delete(socket)) this.free.add(socket);
    this.reads += reads;
    // Watching for each turn would cost more than a line, so the first half may be from earlier ones.
    if (this.reads > MOST_PER_TURN / 2) this.schedule();
    if (this.reads <= MOST_PER_TURN) return;
    for (const other of this.free) {
      this.held.add(other);
      holdReads(other);
    }
    this.free.clear();
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => this.beginTurn());
  }

  private beginTurn(): void {
    this.isScheduled = false;
    this.reads = 0;
    this.released.clear();
    for (const socket of this.held) {
      this.held.delete(socket);
      this.free.add(socket);
      releaseReads(socket);
      if (this.released.add(socket).size === RELEASED_PER_TURN) break;
    }
    if (this.released.size > 0) this.schedule();
  }
}
