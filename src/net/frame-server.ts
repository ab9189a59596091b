import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { FrameReader, toFrame } from "./frame-reader.js";

/** Unfinished frames and unread replies, over all connections of a listener. */
const MAX_HELD_BYTES = 64 << 20;
/** How long a client may rest within a frame, or leave a reply unread. */
const STALLED_MILLISECONDS = 30_000;
const SLICE_MILLISECONDS = 2;

/** A protocol in which each frame gets one in reply. */
export interface FramedProtocol {
  maxFrameBytes(): number;
  /** Never rejects. */
  answer(frame: Buffer): Promise<Uint8Array>;
  /** The last word to a client whose frame is not read. */
  refuse(why: string): Uint8Array;
}

/** Answers frames in order. A client that does not read its replies is not read either, so it holds one at the most. */
export class FrameServer {
  private heldBytes = 0;

  constructor(
    private readonly protocol: FramedProtocol,
    private readonly stage: string,
    private readonly telemetry: Telemetry,
  ) {}

  async serve(socket: Socket): Promise<void> {
    const { protocol, stage, telemetry } = this;
    const peer = socket.remoteAddress ?? "a local client";
    const reader = new FrameReader();
    let held = 0;
    let hasDropped = false;
    const drop = (reason: string, why: string): void => {
      if (!hasDropped) telemetry.drop({ stage, reason }, () => `Closed the ${stage} connection from ${peer}: ${why}`);
      hasDropped = true;
    };
    const cutOff = (reason: string, why: string): void => {
      drop(reason, why);
      socket.destroy();
    };
    const hold = (bytes: number): void => {
      const grows = bytes > held;
      this.heldBytes += bytes - held;
      held = bytes;
      if (grows && this.heldBytes > MAX_HELD_BYTES) cutOff("buffers_full", "clients hold 64 MiB of frames and replies");
    };
    const waitForReader = async (): Promise<void> => {
      const timer = setTimeout(cutOff, STALLED_MILLISECONDS, "replies_unread", "it does not read its replies");
      hold(reader.heldBytes + socket.writableLength);
      await drained(socket);
      clearTimeout(timer);
    };

    // A client that has said all it has to say still gets its replies.
    socket.allowHalfOpen = true;
    socket.setNoDelay(true);
    let resting: NodeJS.Timeout | undefined;
    try {
      for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
        clearTimeout(resting);
        reader.push(chunk as Buffer);
        for (let sliceEnd = performance.now() + SLICE_MILLISECONDS; ;) {
          if (reader.announcedBytes > protocol.maxFrameBytes()) {
            const why = `a frame of ${reader.announcedBytes} bytes is over the limit of ${protocol.maxFrameBytes()}`;
            socket.write(toFrame(protocol.refuse(why)));
            drop("frame_too_large", why);
            return;
          }
          const frame = reader.next();
          if (!frame) break;
          const reply = toFrame(await protocol.answer(frame));
          if (socket.writable && !socket.write(reply)) await waitForReader();
          if (performance.now() < sliceEnd) continue;
          await nextTurn();
          if (socket.destroyed) return;
          sliceEnd = performance.now() + SLICE_MILLISECONDS;
        }
        hold(reader.heldBytes);
        if (held > 0) resting = setTimeout(cutOff, STALLED_MILLISECONDS, "frame_cut_off", "it rests within a frame");
      }
    } catch {
      // A reset matters only if it cut a frame.
    } finally {
      clearTimeout(resting);
      if (reader.heldBytes > 0) drop("frame_cut_off", "it broke within a frame");
      hold(0);
      // What still comes is thrown away, since closing on unread bytes would reset the connection and lose the reply.
      if (!socket.destroyed) {
        const lingering = setTimeout(() => socket.destroy(), STALLED_MILLISECONDS);
        socket
          .once("close", () => clearTimeout(lingering))
          .end()
          .resume();
      }
    }
  }
}

function drained(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      socket.off("drain", done).off("close", done);
      resolve();
    };
    socket.on("drain", done).on("close", done);
  });
}
