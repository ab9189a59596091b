// The fast way through a packet. Nearly every packet is nothing but well-formed texts, numbers and values, and for those
// the grammar's object per part costs more than all that is done with the values. So they are read in place here.
// What any other part means, and what is wrong with a damaged one, is for the grammar to say.
import type { Fields } from "./fields.js";
import * as rates from "./rates.js";
import * as wire from "./wire.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { isKind } = rates;
const { BYTES_PER_VALUE, HEADER_BYTES, KINDS_OFFSET, NUMBER_BYTES, PART, TICKS_PER_SECOND, unsigned } = wire;

export interface ValuesHandler {
  /** The fields are valid only during the call. */
  values(fields: Fields): void;
}

/** Hands over the values up to the first part that is not regular, and gives that part's position, or `end`. */
export function walkRegular(fields: Fields, start: number, end: number, handler: ValuesHandler): number {
  const { bytes, view } = fields;
  let at = start;
  for (let next; at + HEADER_BYTES < end; at = next) {
    const type = view.getUint16(at);
    const body = at + HEADER_BYTES;
    next = at + view.getUint16(at + 2);
    if (next <= body || next > end) break;

    if (type === PART.values) {
      const kinds = at + KINDS_OFFSET;
      const count = kinds < next ? view.getUint16(body) : 0;
      if (count === 0 || kinds + count * BYTES_PER_VALUE !== next) break;
      for (let index = 0; index < count; index++) if (!isKind(bytes[kinds + index]!)) return at;
      fields.kinds = kinds;
      fields.count = count;
      handler.values(fields);
    } else if (type === PART.time || (type > PART.values && type <= PART.preciseInterval)) {
      if (next !== body + NUMBER_BYTES) break;
      const number = unsigned(view.getInt32(body), view.getInt32(body + 4));
      if (type === PART.preciseTime) fields.time = number / TICKS_PER_SECOND;
      else if (type === PART.preciseInterval) fields.interval = number / TICKS_PER_SECOND;
      else if (type === PART.time) fields.time = number;
      else fields.interval = number;
    } else if (bytes[next - 1] !== 0) break;
    else if (type === PART.typeInstance) fields.typeInstance = body;
    else if (type === PART.type) fields.type = body;
    else if (type === PART.pluginInstance) fields.pluginInstance = body;
    else if (type === PART.plugin) fields.plugin = body;
    else if (type === PART.host) fields.host = body;
    else break;
  }
  return at;
}
