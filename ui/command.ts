import { button, el, setText } from "./dom.js";

/** Text to paste somewhere, with a button that copies it. */
export function command(text: string): HTMLElement {
  const code = el("code", {}, text);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setText(copyButton, "Copied");
    } catch {
      // There is no clipboard over plain HTTP, except on localhost.
      getSelection()?.selectAllChildren(code);
      setText(copyButton, "Selected");
    }
    setTimeout(() => setText(copyButton, "Copy"), 2000);
  };
  const copyButton = button("Copy", () => void copy());
  return el("div.command", {}, code, copyButton);
}
