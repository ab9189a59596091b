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

/** Takes one datagram, or whole lines from a stream. The bytes are only valid during the call. */
export type Receive = (block: Block, start: number, end: number) => void;
