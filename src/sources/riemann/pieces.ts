// A message is a run of fields, and any run of whole fields is a message. So a large one can be read piece by piece.
import protobuf from "protobufjs/light.js";
import { MAX_MEMBERS } from "../event-checks.js";

const PIECE_BYTES = 16_384;
const PIECE_FIELDS = 200;
/** No event of 65,536 characters needs more. A larger field is not decoded, since that could not be done in steps. */
const MAX_FIELD_BYTES = 256 << 10;
/** Its tags and attributes, and its other fields. */
const MAX_EVENT_FIELDS = MAX_MEMBERS + 64;

const GROUP = 3;
const QUERY = 5;
const EVENT = 6;

/** Stands for an event that is too large to decode. */
export const OVERSIZED = Symbol("oversized");

export type Piece = Uint8Array | typeof OVERSIZED;

/** Throws where the bytes cannot be cut into fields. */
export function* piecesOf(message: Uint8Array): Generator<Piece, void> {
  const reader = protobuf.Reader.create(message);
  let start = 0;
  for (let fields = 1; reader.pos < reader.len; fields++) {
    const fieldStart = reader.pos;
    const tag = reader.uint32();
    if ((tag & 7) === GROUP) throw new Error(`the field at byte ${fieldStart} is a group, and Riemann has none`);
    reader.skipType(tag & 7);
    const bytes = reader.pos - fieldStart;
    const isLargeEvent = bytes > PIECE_BYTES && tag >>> 3 === EVENT;
    if (bytes > MAX_FIELD_BYTES || (isLargeEvent && hasTooManyFields(message.subarray(fieldStart, reader.pos)))) {
      if (tag >>> 3 === QUERY) throw new Error(`a query has at most ${MAX_FIELD_BYTES} bytes`);
      yield message.subarray(start, fieldStart);
      if (tag >>> 3 === EVENT) yield OVERSIZED;
    } else if (fields >= PIECE_FIELDS || reader.pos - start >= PIECE_BYTES) {
      yield message.subarray(start, reader.pos);
    } else {
      continue;
    }
    [start, fields] = [reader.pos, 0];
  }
  if (start < message.length) yield message.subarray(start);
}

/** `field` is an event with its tag and length. */
function hasTooManyFields(field: Uint8Array): boolean {
  const reader = protobuf.Reader.create(field).skip().skip();
  let fields = 0;
  for (; reader.pos < reader.len && fields <= MAX_EVENT_FIELDS; fields++) reader.skipType(reader.uint32() & 7);
  return fields > MAX_EVENT_FIELDS;
}
