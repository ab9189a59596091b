import type { Socket } from "node:net";
import { codeOf } from "../base/errors.js";
import { ForeignProtocolWatch } from "./foreign-protocol.js";
import { LineFramer } from "./line-framer.js";
import type { ListenerOptions } from "./listener.js";
import { MAX_FRAME_BYTES, PREFIX_BYTES, PrefixedLines, startsWithLength } from "./prefixed-lines.js";

const NOTHING = Buffer.alloc(0);

/** Reads the lines of one connection, and counts what it cannot take. */
export class LineConnection {
  private readonly peer: string;
  private readonly watch = new ForeignProtocolWatch();
  private readonly lines: LineFramer;
  private frames: PrefixedLines | undefined;
  /** The first bytes, while they are too few to tell a length from text. */
  private opening: Buffer | undefined;
  private isRefused = false;

  constructor(
    private readonly socket: Socket,
    private readonly options: ListenerOptions,
    isUnix: boolean,
  ) {
    this.peer = socket.remoteAddress ?? "a local client";
    this.lines = new LineFramer(options.receive, () => this.skipLongLine());
    this.opening = isUnix && options.lineRules?.allowsLengthPrefix ? NOTHING : undefined;
  }

  read(): void {
    this.socket.on("data", (chunk) => this.take(chunk));
    this.socket.on("end", () => this.takeLastLine());
    this.socket.on("close", () => this.countCut());
  }

  private take(chunk: Buffer): void {
    if (this.isRefused) return;
    if (this.opening) {
      chunk = this.opening = Buffer.concat([this.opening, chunk]);
      if (chunk.length < PREFIX_BYTES) return;
      this.opening = undefined;
      if (startsWithLength(chunk)) this.frames = new PrefixedLines(this.lines);
    }
    if (!this.frames) {
      const foreign = this.watch.detect(chunk);
      if (foreign) this.refuseProtocol(foreign);
      else this.lines.push(chunk);
    } else if (!this.frames.push(chunk)) {
      this.refuse("frame_too_large", `a frame claims over ${MAX_FRAME_BYTES} bytes, or its text is UTF-16`);
    }
  }

  private takeLastLine(): void {
    const { lines, socket } = this;
    if (this.opening) lines.push(this.opening);
    this.opening = undefined;
    if (this.isRefused || this.frames || !lines.isMidLine) return;
    if (!this.options.lineRules?.isWhole(lines.openLine(), lines.hasEndedLine)) return;
    // A reset that comes together with the last bytes is reported as an orderly end. Only a write brings it to light.
    socket.write(NOTHING, (error) => {
      if (codeOf(error) !== "ECONNRESET") lines.end();
    });
  }

  private countCut(): void {
    const { peer } = this;
    if (this.isRefused) return;
    if (this.frames?.isMidFrame) {
      this.drop("frame_cut_off", `The connection from ${peer} ended within a frame`);
    } else if (this.lines.isMidLine || this.opening?.length) {
      this.drop("line_cut_off", `Dropped the last line from ${peer}: the connection ended before its newline`);
    }
  }

  private skipLongLine(): void {
    if (this.watch.isWithinRequest) this.refuseProtocol("HTTP");
    else this.drop("line_too_long", `Dropped a line longer than 64 KiB from ${this.peer}`);
  }

  private refuseProtocol(name: string): void {
    this.refuse("wrong_protocol", `it speaks ${name}, and this port takes plain lines`);
  }

  private refuse(reason: string, cause: string): void {
    this.isRefused = true;
    this.drop(reason, `Closed the connection from ${this.peer}: ${cause}`);
    this.socket.destroy();
  }

  private drop(reason: string, message: string): void {
    const { telemetry, stage } = this.options;
    telemetry.drop({ stage, reason }, () => message);
  }
}
