import { button, el, setText } from "./dom.js";

/** Copies the text of an element that is shown. Where the browser refuses, it is left selected, and this gives false. */
export async function copy(element: HTMLElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    getSelection()?.selectAllChildren(element);
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- over plain HTTP there is no other way, except on localhost
    return document.execCommand("copy");
  }
}

/** Text to paste somewhere, with a button that copies it. */
export function command(text: string): HTMLElement {
  const code = el("code", {}, text);
  const copyAndTell = async (): Promise<void> => {
    setText(copyButton, (await copy(code)) ? "Copied" : "Selected");
    setTimeout(() => setText(copyButton, "Copy"), 2000);
  };
  const copyButton = button("Copy", () => void copyAndTell());
  return el("div.command", {}, code, copyButton);
}
