// A series is one value of one identifier. Its key is the raw bytes of host, plugin, plugin instance, type and type
// instance, each with its NUL, then the value's kind (u8), its index and the count of values (u16), as a Latin-1 string.
// That is one flat string and one lookup per value, with no decoding. The key does not depend on the config, and two
// senders whose names clean to one path keep separate keys.
import { formatIdentifier, type Fields, type TextStart } from "./fields.js";

export const MAX_IDENTIFIER_BYTES = 1024;
const SUFFIX_BYTES = 5;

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

export class KeyWriter {
  private readonly bytes = Buffer.alloc(MAX_IDENTIFIER_BYTES + SUFFIX_BYTES);
  private length = 0;

  /** Takes the identifier for the keys that follow. False if it is too long. */
  begin({ bytes, host, plugin, pluginInstance, type, typeInstance }: Fields): boolean {
    this.length = 0;
    this.append(bytes, host);
    this.append(bytes, plugin);
    this.append(bytes, pluginInstance);
    this.append(bytes, type);
    this.append(bytes, typeInstance);
    return this.length <= MAX_IDENTIFIER_BYTES;
  }

  key(kind: number, index: number, count: number): string {
    const { bytes, length } = this;
    bytes[length] = kind;
    bytes[length + 1] = index >> 8;
    bytes[length + 2] = index;
    bytes[length + 3] = count >> 8;
    bytes[length + 4] = count;
    return bytes.toString("latin1", 0, length + SUFFIX_BYTES);
  }

  private append(packet: Buffer, text: TextStart): void {
    const { bytes } = this;
    let to = this.length;
    if (text !== undefined) {
      for (let from = text; packet[from] !== 0 && to < MAX_IDENTIFIER_BYTES; from++) bytes[to++] = packet[from]!;
    }
    bytes[to] = 0;
    this.length = to + 1;
  }
}

export function identityOf(key: string): Identity {
  const suffix = key.length - SUFFIX_BYTES;
  const [host = "", plugin = "", pluginInstance = "", type = "", typeInstance = ""] = textsOf(key);
  const kind = key.charCodeAt(suffix);
  const index = (key.charCodeAt(suffix + 1) << 8) | key.charCodeAt(suffix + 2);
  const count = (key.charCodeAt(suffix + 3) << 8) | key.charCodeAt(suffix + 4);
  return { host, plugin, pluginInstance, type, typeInstance, kind, index, count };
}

export function describeKey(key: string): string {
  return formatIdentifier(textsOf(key));
}

function textsOf(key: string): string[] {
  const raw = key.slice(0, -SUFFIX_BYTES);
  return (/[\x80-\xff]/.test(raw) ? Buffer.from(raw, "latin1").toString() : raw).split("\0");
}
