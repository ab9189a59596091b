/** The most that a datagram or a line may hold. No UDP datagram is larger. */
export const MAX_MESSAGE_BYTES = 65_536;

/**
 * Room that follows every message in a block. A parser may write an end marker there and read whole words across
 * the end, which spares it a bounds check per byte.
 */
export const SLACK_BYTES = 8;

/** Memory that a listener reuses for message after message, so that receiving allocates nothing. */
export class Block {
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(capacity: number) {
    this.bytes = Buffer.from(new ArrayBuffer(capacity + SLACK_BYTES));
    this.view = new DataView(this.bytes.buffer);
  }
}

/**
 * Takes one datagram, or whole lines from a stream. The bytes are only valid during the call, unless `hasMore` promises
 * that another message in the same block follows at once. Then they stay until a call without it returns, and a receiver
 * may put its work off until that one.
 */
export type Receive = (block: Block, start: number, end: number, hasMore?: boolean) => void;
