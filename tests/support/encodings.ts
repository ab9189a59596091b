const utf16 = (text) => Buffer.from(text, "utf16le");

/** Ways in which people's editors save the same text. */
export const SAVED_AS = Object.entries({
  "a byte-order mark": (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-16": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "UTF-16, big-endian": (text) => utf16(`\uFEFF${text}`).swap16(),
  "UTF-16 without a mark": utf16,
  "blank lines and trailing blanks": (text) => `\n${text.replaceAll("\n", " \t\n\n")}`,
  "a Latin-1 comment": (text) => Buffer.concat([Buffer.from("# caf\xe9\n", "latin1"), Buffer.from(text)]),
});
