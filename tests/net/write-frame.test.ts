import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { concatInSteps, runAtOnce } from "../../src/base/slices.js";
import { toFrame, writeFrame } from "../../src/net/frame-reader.js";

test.each([0, 10, 100_000])("a reply of parts of %i bytes is written as its frame", async (size) => {
  const parts = [1, 2, 3].map((byte) => Buffer.alloc(size, byte));
  const socket = new PassThrough();
  writeFrame(socket, runAtOnce(concatInSteps(parts)));
  expect((await buffer(socket.end())).equals(toFrame(Buffer.concat(parts)))).toBe(true);
});
