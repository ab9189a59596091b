export type Child = Node | string;
type Attributes = Record<string, string | number | boolean>;

/** Makes an element from `tag.class.class`. Strings become text nodes, so nothing is ever parsed as HTML. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  selector: Tag | `${Tag}.${string}`,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag as Tag);
  if (classes.length > 0) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...children);
  return element;
}

export function button(label: string, onClick: () => void): HTMLButtonElement {
  const element = el("button", { type: "button" }, label);
  element.addEventListener("click", onClick);
  return element;
}

export function form(onSubmit: () => void, ...children: Child[]): HTMLFormElement {
  const element = el("form", {}, ...children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

/** For fields that take names and expressions, which a keyboard must not correct. */
export const VERBATIM = { spellcheck: "false", autocomplete: "off", autocapitalize: "off" };

/** Leaves equal text alone, so that a selection survives and a screen reader does not say it again. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Moves only the children that must move, so that the others keep their focus. */
export function setChildren(parent: Element, children: readonly Element[]): void {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** Calls back once the user has stopped typing in the field, unless it has left the page by then. */
export function onTypingPause(field: HTMLInputElement, callback: (text: string) => void): void {
  let timer: number | undefined;
  field.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (field.isConnected) callback(field.value.trim());
    }, 200);
  });
}
