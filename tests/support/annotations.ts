export function statsifyAnnotation(title, message) {
  const field = (text) => [Buffer.from(Uint32Array.of(Buffer.byteLength(text)).buffer), Buffer.from(text)];
  return Buffer.concat([Buffer.from("datagram:annotation-v1:"), ...field(title), ...field(message)]);
}
