/** What an object and its place in a queue take beside its text. */
const ENTRY_BYTES = 200;

/** About how many bytes of memory an event or an alert takes. */
export function weigh(entry: object): number {
  return Buffer.byteLength(JSON.stringify(entry)) + ENTRY_BYTES;
}
