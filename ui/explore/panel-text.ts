/** Only ASCII is safe from editors and from the loader, which also takes a `//` after a comma for a comment. */
function quoted(text: string): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[^ -~]|\/(?=\/)/g, escape);
}

/** An entry for a board's `panels`. It is one line, so that it fits at any indentation. */
export function panelText(expressions: readonly string[]): string {
  const list = expressions.map(quoted).join(", ");
  return `- chart: ${expressions.length === 1 ? list : `[${list}]`}`;
}
