import { utf16Order } from "../../base/settings/text-file.js";

/** With its newline, the most that a UDP datagram holds. */
export const MAX_LINE_BYTES = 65_506;

/** The lines of UTF-8 or UTF-16 text, as they come. One past the limit is cut short, but stays past it. */
export async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = "";
  let endedInReturn = false;
  for await (const chunk of input) {
    decoder ??= new TextDecoder(utf16Order(chunk) ?? "utf-8");
    const text = decoder.decode(chunk, { stream: true });
    const lines = (rest + (endedInReturn ? text.replace(/^\n/, "") : text)).split(/\r*\n|\r/);
    endedInReturn = text.endsWith("\r");
    rest = lines.pop()!.slice(0, 2 * MAX_LINE_BYTES);
    yield* lines;
  }
  // Ctrl-Z is how DOS tools end a file.
  yield (rest + (decoder?.decode() ?? "")).replace(/\cZ$/, "");
}
