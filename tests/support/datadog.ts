/** A payload as Datadog's clients write it to a Unix stream. */
export function toDatadogFrame(text) {
  const frame = Buffer.from(`....${text}`);
  frame.writeUInt32LE(frame.length - 4);
  return frame;
}
