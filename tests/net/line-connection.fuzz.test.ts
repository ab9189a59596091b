// A real socket cannot be made to deliver given pieces, so these tests hand them over themselves.
import { Duplex } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { LINE_ALLOWANCE, LineConnection } from "../../src/net/line-connection.js";
import { Places } from "../../src/net/places.js";
import { STATSD_LINE_RULES } from "../../src/sources/statsd/line-rules.js";
import { toDatadogFrame } from "../support/datadog.js";

const pieceSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 70_000 })), {
  maxLength: 60,
});
const metric = fc.oneof(fc.stringMatching(/^[a-zé. /]{1,12}:[0-9]\|c$/), fc.constant("GET / HTTP/1.1:1|c"));

async function readInPieces(bytes, sizes) {
  const [lines, drops] = [[], []];
  const socket = new Duplex({ readableObjectMode: true, read() {}, write: (_bytes, _encoding, done) => done() });
  const receive = (block, start, end) => lines.push(...block.bytes.toString("utf8", start, end).split("\n"));
  const telemetry = { drop: ({ reason }) => drops.push(reason) };
  const place = new Places(LINE_ALLOWANCE, "statsd", telemetry).enter(socket);
  const served = new LineConnection(place, { receive, telemetry, lineRules: STATSD_LINE_RULES }, true).serve();
  for (const size of [...sizes, Infinity]) {
    if (bytes.length > 0) socket.push(bytes.subarray(0, size));
    bytes = bytes.subarray(size);
  }
  socket.push(null);
  await served;
  return { lines: lines.filter(Boolean), drops };
}

test("frames and plain lines come out the same in any pieces", async () => {
  const payload = fc.tuple(fc.array(metric), fc.constantFrom("", "\n")).map(([lines, end]) => lines.join("\n") + end);
  await fc.assert(
    fc.asyncProperty(fc.array(payload), pieceSizes, async (payloads, sizes) => {
      const text = payloads.join("\n");
      const expected = { lines: text.split("\n").filter(Boolean), drops: [] };
      expect(await readInPieces(Buffer.concat(payloads.map(toDatadogFrame)), sizes)).toEqual(expected);
      expect(await readInPieces(Buffer.from(text), sizes)).toEqual(expected);
    }),
  );
});

test("frames that are cut anywhere give whole lines only, and one drop", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(metric, { minLength: 2 }), fc.nat(), pieceSizes, async (lines, seed, sizes) => {
      const frames = lines.map((line) => toDatadogFrame(`${line}|@0.25`));
      const bytes = Buffer.concat(frames).subarray(0, -1 - (seed % (frames.at(-1).length - 1)));
      expect(await readInPieces(bytes, sizes)).toEqual({
        lines: lines.slice(0, -1).map((line) => `${line}|@0.25`),
        drops: ["frame_cut_off"],
      });
    }),
  );
});

test("a request gives one drop and no line, in any pieces and with a URL of any length", async () => {
  const method = fc.constantFrom("GET", "POST", "OPTIONS", "M-SEARCH");
  const length = fc.oneof(fc.nat(100), fc.integer({ min: 65_500, max: 65_560 }), fc.constant(150_000));
  await fc.assert(
    fc.asyncProperty(method, fc.constantFrom("/", "http://a/"), length, pieceSizes, async (verb, root, size, sizes) => {
      const text = `${verb} ${root}${"x".repeat(size)}:1|c| HTTP/1.1\r\nHost: a\r\n\r\na:1|c\n`;
      expect(await readInPieces(Buffer.from(text), sizes)).toEqual({ lines: [], drops: ["wrong_protocol"] });
    }),
  );
});
