import { Block, SLACK_BYTES } from "../../src/bytes/block.js";

/** Hands a message to a receiver as a listener does: inside a larger block, with stale bytes on both sides. */
export function deliver(receive, message) {
  const bytes = Buffer.from(message);
  const block = new Block(bytes.length + 3);
  block.bytes.fill("9|c:").set(bytes, 3);
  receive(block, 3, 3 + bytes.length);
}

/** The same for a batch of datagrams, as a reader hands over when several were waiting. */
export function deliverBatch(receive, messages) {
  const all = messages.map((message) => Buffer.from(message));
  const block = new Block(all.reduce((sum, { length }) => sum + length + SLACK_BYTES, 3));
  block.bytes.fill("9|c:");
  let start = 3;
  for (const [index, bytes] of all.entries()) {
    block.bytes.set(bytes, start);
    receive(block, start, start + bytes.length, index < all.length - 1);
    start += bytes.length + SLACK_BYTES;
  }
}
