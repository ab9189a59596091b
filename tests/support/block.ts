import { Block } from "../../src/bytes/block.js";

/** Hands a message to a receiver as a listener does: inside a larger block, with stale bytes on both sides. */
export function deliver(receive, message) {
  const bytes = Buffer.from(message);
  const block = new Block(bytes.length + 3);
  block.bytes.fill("9|c:").set(bytes, 3);
  receive(block, 3, 3 + bytes.length);
}
