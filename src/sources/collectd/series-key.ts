// A series is one value of one identifier. Its key is the raw bytes of host, plugin, plugin instance, type and type
// instance, each ended and filled up to a word with NULs, then one word for the value's kind, its index and the count
// of values. The key does not depend on the config, and two senders whose names clean to one path keep separate keys.
import { Key, wordsToBytes } from "../../base/bytes/key.js";
import { formatIdentifier, type Fields } from "./fields.js";

export const MAX_IDENTIFIER_BYTES = 1024;
const TEXTS = 5;

export interface Identity {
  readonly host: string;
  readonly plugin: string;
  readonly pluginInstance: string;
  readonly type: string;
  readonly typeInstance: string;
  readonly kind: number;
  readonly index: number;
  readonly count: number;
}

/** Builds the keys of a packet's values. From one to the next mostly the last texts change, so the others are kept. */
export class KeyBuilder {
  readonly key = new Key();
  /** How many words at the key's start have not changed since its user last raised this. */
  keptWords = 0;
  private fields: Fields | undefined = undefined;
  private packet = 0;
  /** Where the last key's values stand in the packet. A text that stands later is new. */
  private lastAt = 0;
  // For each text, the words and bytes of the identifier before it.
  private readonly wordsBefore = new Int32Array(TEXTS + 1);
  private readonly bytesBefore = new Int32Array(TEXTS + 1);

  /** Starts the key with the identifier, and leaves its last word to `setValue`. False if that is too long. */
  setIdentifier(fields: Fields): boolean {
    const { key, wordsBefore, bytesBefore } = this;
    let text = 0;
    if (fields === this.fields && fields.packet === this.packet) text = firstTextAfter(fields, this.lastAt);
    else {
      this.fields = fields;
      this.packet = fields.packet;
    }
    this.lastAt = fields.kinds;
    key.length = wordsBefore[text]!;
    this.keptWords = Math.min(this.keptWords, key.length);
    for (; text < TEXTS; text++) {
      bytesBefore[text + 1] = bytesBefore[text]! + addText(key, fields.view, startOf(fields, text));
      wordsBefore[text + 1] = key.length;
    }
    key.add(0);
    return bytesBefore[TEXTS]! <= MAX_IDENTIFIER_BYTES;
  }
}

function firstTextAfter({ host, plugin, pluginInstance, type, typeInstance }: Fields, at: number): number {
  return host > at ? 0 : plugin > at ? 1 : pluginInstance > at ? 2 : type > at ? 3 : typeInstance > at ? 4 : TEXTS;
}

function startOf({ host, plugin, pluginInstance, type, typeInstance }: Fields, text: number): number {
  return text === 0 ? host : text === 1 ? plugin : text === 2 ? pluginInstance : text === 3 ? type : typeInstance;
}

/** The values follow the texts, so there are always bytes to read behind a text's NUL. */
function addText(key: Key, view: DataView, start: number): number {
  if (start > 0) return key.addUntil(view, start, 0, 0) - start + 1;
  key.add(0);
  return 1;
}

/** A packet has room for fewer than 2^13 values. */
export function setValue(key: Key, kind: number, index: number, count: number): void {
  key.words[key.length - 1] = kind | (index << 2) | (count << 15);
}

export function kindOf(key: Int32Array): number {
  return key.at(-1)! & 3;
}

export function identityOf(key: Key): Identity {
  const [host = "", plugin = "", pluginInstance = "", type = "", typeInstance = ""] = textsOf(key.bytes());
  const last = key.words[key.length - 1]!;
  return {
    host,
    plugin,
    pluginInstance,
    type,
    typeInstance,
    kind: last & 3,
    index: (last >> 2) & 0x1fff,
    count: last >> 15,
  };
}

export function describeKey(key: Key): string {
  return formatIdentifier(textsOf(key.bytes()));
}

/** Such as `h/load/load`, and `h/load/load[2]` where the identifier has several values. */
export function describeValue(key: Int32Array): string {
  const last = key.at(-1)!;
  return formatIdentifier(textsOf(wordsToBytes(key))) + (last >> 15 > 1 ? `[${(last >> 2) & 0x1fff}]` : "");
}

/** Whether two keys differ in their kind at the most, as they do when a new collectd makes a COUNTER a DERIVE. */
export function isSameValue(one: Int32Array, other: Int32Array): boolean {
  const last = one.length - 1;
  return one.length === other.length && one.every((word, at) => (word ^ other[at]!) >> (at === last ? 2 : 0) === 0);
}

function textsOf(bytes: Buffer): string[] {
  const texts: string[] = [];
  for (let start = 0; texts.length < TEXTS;) {
    const end = bytes.indexOf(0, start);
    texts.push(bytes.toString("utf8", start, end));
    start = (end | 3) + 1;
  }
  return texts;
}
