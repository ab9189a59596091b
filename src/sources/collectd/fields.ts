import { HEADER_BYTES, type Part } from "./wire.js";

/** Where a text stands in the packet. That is behind a header, so 0 is free to stand for none. */
type TextStart = number;
const ABSENT = 0;

/** What the parts of one packet have said so far. Each field holds until a later part replaces it. */
export class Fields {
  host: TextStart = ABSENT;
  plugin: TextStart = ABSENT;
  pluginInstance: TextStart = ABSENT;
  type: TextStart = ABSENT;
  typeInstance: TextStart = ABSENT;
  /** In seconds, as is the interval; 0 until given. */
  time = 0;
  interval = 0;
  severity = 0;
  /** Where the kinds of the latest values begin, one byte each. The values follow them, eight bytes each. */
  kinds = 0;
  count = 0;
  /** Tells apart the packets that it has been used for. */
  packet = 0;

  constructor(
    public bytes: Buffer,
    public view: DataView,
  ) {}

  /** Empties them for another packet. */
  reset(bytes: Buffer, view: DataView): this {
    this.packet++;
    this.bytes = bytes;
    this.view = view;
    this.host = this.plugin = this.pluginInstance = this.type = this.typeInstance = ABSENT;
    this.time = this.interval = this.severity = 0;
    return this;
  }

  /** As they stand now, for work that is put off. */
  copy(): Fields {
    return Object.assign(new Fields(this.bytes, this.view), this);
  }

  /** Where the text of a part starts, provided that it ends in a NUL as it must. */
  textOf({ start, length }: Part): TextStart | undefined {
    return length > HEADER_BYTES && this.bytes[start + length - 1] === 0 ? start + HEADER_BYTES : undefined;
  }

  isEmpty(text: TextStart): boolean {
    return text === ABSENT || this.bytes[text] === 0;
  }

  decode(text: TextStart): string {
    return text === ABSENT ? "" : this.bytes.toString("utf8", text, this.bytes.indexOf(0, text));
  }

  /** With the NUL of each text. */
  identifierBytes(): number {
    const texts = [this.host, this.plugin, this.pluginInstance, this.type, this.typeInstance];
    return texts.reduce((sum, text) => sum + (text === ABSENT ? 1 : this.bytes.indexOf(0, text) - text + 1), 0);
  }

  /** collectd's own way to write an identifier: `host/plugin-instance/type-instance`. */
  describe(): string {
    const texts = [this.host, this.plugin, this.pluginInstance, this.type, this.typeInstance];
    return formatIdentifier(texts.map((text) => this.decode(text)));
  }
}

export function formatIdentifier([host, plugin, pluginInstance, type, typeInstance]: readonly string[]): string {
  const pair = (name = "", instance = ""): string => (instance ? `${name}-${instance}` : name);
  return [host, pair(plugin, pluginInstance), pair(type, typeInstance)].join("/").replace(/\/{1,2}$/, "");
}
