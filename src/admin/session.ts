import type { Socket } from "node:net";
import { messageOf } from "../base/errors.js";
import { runInSlices, type Steps } from "../base/slices.js";
import { ForeignProtocolWatch } from "../net/foreign-protocol.js";
import type { Commands } from "./commands.js";

const MAX_LINE_BYTES = 16_384;
const IDLE_MILLISECONDS = 600_000;
/** Etsy takes each packet for a command, so some checks send a bare word and wait. */
const BARE_WORD_MILLISECONDS = 50;
const BARE_WORD = /^(help|stats|counters|timers|gauges|health|config|quit)$/;
/** What no command holds, also where a proxy has put a line of its own first. */
const FOREIGN = / HTTP\/\d(\.\d)?$|[^\P{Cc}\t]/u;

/** Runs one connection's commands in order. Nothing more is read while a reply is being made or waits to be taken. */
export function converse(socket: Socket, commands: Commands, refuse: (reason: string, cause: string) => void): void {
  const watch = new ForeignProtocolWatch();
  let unread = "";
  let isBusy = false;
  let hasEnded = false;
  let bareWord: NodeJS.Timeout | undefined;

  function hangUp(reason: string, cause: string): void {
    refuse(reason, cause);
    socket.destroy();
  }

  function drained(): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        socket.off("drain", done).off("close", done);
        resolve();
      };
      socket.on("drain", done).on("close", done);
    });
  }

  /** It goes on to the end also when the client has gone, so that no deletion is left half done. */
  function* send(reply: Iterable<string>): Steps {
    for (const part of reply) yield part === "" || socket.destroyed || socket.write(part) ? undefined : drained();
  }

  function* answer(): Steps {
    while (socket.writable) {
      const end = unread.indexOf("\n");
      const line = end < 0 ? unread : unread.slice(0, end);
      if (line.length > MAX_LINE_BYTES) {
        if (watch.isWithinRequest) hangUp("wrong_protocol", "it speaks HTTP");
        else hangUp("line_too_long", `a line has at most ${MAX_LINE_BYTES} bytes`);
        return;
      }
      if (end < 0 && (!hasEnded || line === "")) return;
      unread = unread.slice(line.length + 1);

      const text = Buffer.from(line, "latin1").toString().trim();
      const [name, ...words] = text.split(/\s+/);
      if (FOREIGN.test(text)) hangUp("wrong_protocol", "it sent HTTP or binary data");
      else if (name === "quit") socket.destroySoon();
      else if (name) yield* send(commands.run(name, words));
    }
  }

  async function take(text: string): Promise<void> {
    clearTimeout(bareWord);
    unread += text;
    if (isBusy) return;
    isBusy = true;
    socket.pause();
    await runInSlices(answer()).catch((error: unknown) => hangUp("failed", messageOf(error)));
    isBusy = false;
    socket.resume();
    // The end may have come after the last look at what is unread.
    if (hasEnded && unread !== "" && socket.writable) await take("");
    else if (hasEnded) socket.end();
    else if (BARE_WORD.test(unread)) bareWord = setTimeout(() => void take("\n"), BARE_WORD_MILLISECONDS).unref();
  }

  socket.setTimeout(IDLE_MILLISECONDS, () => socket.destroy());
  socket.on("error", () => undefined);
  socket.on("data", (chunk) => {
    const foreign = watch.detect(chunk);
    if (foreign) hangUp("wrong_protocol", `it speaks ${foreign}`);
    else void take(chunk.toString("latin1"));
  });
  socket.on("end", () => {
    hasEnded = true;
    void take("");
  });
}
