const MAX_QUOTED_CHARACTERS = 200;

/** Makes text from outside fit for a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}…` : text);
}
