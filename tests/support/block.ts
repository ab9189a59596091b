import { Block, SLACK_BYTES } from "../../src/base/bytes/block.js";

/**
 * Hands a batch of messages to a receiver as a listener does: inside a larger block, with stale bytes around them and no
 * more than the slack after the last.
 */
export function deliver(receive, ...messages) {
  const all = messages.map((message) => Buffer.from(message));
  const block = new Block(all.reduce((sum, { length }) => sum + length + SLACK_BYTES, 3) - SLACK_BYTES);
  block.bytes.fill("9|c:");
  let start = 3;
  for (const [index, bytes] of all.entries()) {
    block.bytes.set(bytes, start);
    receive(block, start, start + bytes.length, index < all.length - 1);
    start += bytes.length + SLACK_BYTES;
  }
}
