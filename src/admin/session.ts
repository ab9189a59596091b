import type { Socket } from "node:net";
import { messageOf } from "../base/errors.js";
import type { Turns } from "../base/turns.js";
import { ForeignProtocolWatch } from "../net/foreign-protocol.js";
import type { Commands } from "./commands.js";

const MAX_LINE_BYTES = 16_384;
const IDLE_SECONDS = 600;
const UNREAD_SECONDS = 60;
/** Etsy takes each packet for a command, so some checks send a bare word and wait. */
const BARE_WORD_MILLISECONDS = 50;
const BARE_WORD = /^(help|stats|counters|timers|gauges|health|config|quit)$/;
/** A command that changes something, on any line. */
const CHANGE = /^[ \t]*(del|health[ \t]+\S)/m;
/** What no command holds, also where a proxy has put a line of its own first. */
const FOREIGN = / HTTP\/\d(\.\d)?$|[^\P{Cc}\t]/u;

interface SessionContext {
  readonly commands: Commands;
  readonly turns: Turns;
  readonly refuse: (reason: string, cause: string) => void;
  /** The connection is closed, and nothing runs for it any more. It may be called twice. */
  readonly onOver: () => void;
}

/** Runs one connection's commands in order. Nothing more is read while a reply is being made or waits to be taken. */
export class Session {
  /** When the client last sent a whole line or took a part of a reply. */
  activeAt = performance.now();
  private readonly watch = new ForeignProtocolWatch();
  private unread = "";
  private reply: { readonly parts: Iterator<string, void>; readonly changes: boolean } | undefined;
  private hasEnded = false;
  private bareWord: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly context: SessionContext,
  ) {
    socket.on("error", () => undefined);
    socket.on("data", (chunk) => {
      const foreign = this.watch.detect(chunk);
      if (foreign) this.hangUp("wrong_protocol", `it speaks ${foreign}`);
      else this.take(chunk.toString("latin1"));
    });
    socket.on("end", () => {
      this.hasEnded = true;
      this.take("");
    });
    socket.on("drain", () => this.wake()).on("close", () => this.wake());
  }

  /** Ends it at once, also in the middle of a deletion. */
  abort(): void {
    this.reply = undefined;
    this.unread = "";
    this.socket.destroy();
    this.context.onOver();
  }

  closeIfOverdue(): void {
    const seconds = (performance.now() - this.activeAt) / 1000;
    if (this.socket.destroyed) return;
    if (this.socket.writableLength > 0 && seconds >= UNREAD_SECONDS) {
      this.hangUp("slow_reader", `it had not read on after ${UNREAD_SECONDS} s`);
    } else if (seconds >= IDLE_SECONDS) this.socket.destroy();
  }

  private hangUp(reason: string, cause: string): void {
    this.context.refuse(reason, cause);
    this.unread = "";
    this.socket.destroy();
    this.wake();
  }

  private take(text: string): void {
    clearTimeout(this.bareWord);
    this.unread += text;
    this.socket.pause();
    this.wake();
  }

  private wake(): void {
    this.context.turns.ask(this.step);
  }

  private readonly step = (): void => {
    const { socket } = this;
    // A script may send its commands and hang up. Those that change something are carried out all the same.
    if (socket.destroyed && !this.reply?.changes) this.reply = undefined;
    try {
      if (socket.writableNeedDrain) return;
      else if (this.reply) this.sendPart(this.reply.parts);
      else if (socket.destroyed ? CHANGE.test(this.unread) : socket.writable) this.readLine();
      else if (socket.destroyed) this.abort();
    } catch (error) {
      this.context.refuse("failed", messageOf(error));
      this.abort();
    }
  };

  private sendPart(parts: Iterator<string, void>): void {
    const { done, value } = parts.next();
    if (done) this.reply = undefined;
    else if (!this.socket.destroyed) {
      this.activeAt = performance.now();
      if (value !== "") this.socket.write(value);
    }
    this.wake();
  }

  private readLine(): void {
    const end = this.unread.indexOf("\n");
    const line = end < 0 ? this.unread : this.unread.slice(0, end);
    if (line.length > MAX_LINE_BYTES) {
      if (this.watch.isWithinRequest) this.hangUp("wrong_protocol", "it speaks HTTP");
      else this.hangUp("line_too_long", `a line has at most ${MAX_LINE_BYTES} bytes`);
    } else if (end >= 0 || (this.hasEnded && line !== "")) {
      this.unread = this.unread.slice(line.length + 1);
      this.run(Buffer.from(line, "latin1").toString().trim());
    } else if (this.socket.destroyed) this.abort();
    else if (this.hasEnded) this.socket.end();
    else {
      this.socket.resume();
      clearTimeout(this.bareWord);
      if (BARE_WORD.test(line)) this.bareWord = setTimeout(() => this.take("\n"), BARE_WORD_MILLISECONDS).unref();
    }
  }

  private run(text: string): void {
    const [name, ...words] = text.split(/\s+/);
    if (!this.socket.destroyed) this.activeAt = performance.now();
    if (FOREIGN.test(text)) this.hangUp("wrong_protocol", "it sent HTTP or binary data");
    else if (name === "quit") {
      this.unread = "";
      this.socket.destroySoon();
    } else if (name) this.reply = { parts: this.context.commands.run(name, words), changes: CHANGE.test(text) };
    this.wake();
  }
}
