import { Block } from "../base/bytes/block.js";
import { repeatsLevel } from "../naming/clean.js";

/** One statistic's place in Graphite's tree: its path is `head + name + tail + tags`. */
export class Column {
  /** The head and then the tail, in UTF-8. */
  readonly view: DataView;
  readonly headBytes: number;
  readonly bytes: number;
  /** The level that follows the name, or nothing. */
  readonly nextLevel: string;
  readonly repeatsLevel: boolean;

  constructor(
    readonly head: string,
    readonly tail: string,
  ) {
    const block = new Block(Buffer.byteLength(head + tail));
    this.view = block.view;
    this.headBytes = Buffer.byteLength(head);
    this.bytes = block.bytes.write(head + tail);
    this.nextLevel = tail.split(".")[1] ?? "";
    this.repeatsLevel = repeatsLevel(head) || repeatsLevel(tail);
  }
}
