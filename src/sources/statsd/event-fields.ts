/** What Datadog's clients add to say where a message comes from. */
export const ORIGIN_MARKS = ["c:", "e:", "card:"];
const AFTER_MESSAGE = ["#", ...ORIGIN_MARKS];

/**
 * The optional fields of an event or a service check, by their marks. Clients differ in their order, and most let a pipe
 * through in a tag or a message. So a piece belongs to the one before it, unless it has a mark that can still come.
 */
export function readEventFields(text: string, marks: readonly string[]): Map<string, string> {
  const fields = new Map<string, string>();
  let open: string | undefined;
  for (const piece of text.split("|")) {
    const mark = (fields.has("m:") ? AFTER_MESSAGE : marks).find((one) => piece.startsWith(one) && !fields.has(one));
    if (mark !== undefined) fields.set((open = mark), piece.slice(mark.length));
    else if (open === "#" || open === "m:") fields.set(open, `${fields.get(open)!}|${piece}`);
  }
  return fields;
}

/** Python's client passes on the fraction of `time.time()`. */
export function timeOf(fields: ReadonlyMap<string, string>): number | undefined {
  const text = fields.get("d:") ?? "";
  return /^\d{1,10}(\.\d+)?$/.test(text) ? Number(text) : undefined;
}
