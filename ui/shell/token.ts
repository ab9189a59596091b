import { el, form, setText } from "../dom.js";

// Per path, since a proxy may serve several gateways from one origin.
const KEY = `statsgate token ${location.pathname}`;

export function savedToken(): string | null {
  try {
    return sessionStorage.getItem(KEY);
  } catch {
    return null;
  }
}

function saveToken(token: string): void {
  try {
    sessionStorage.setItem(KEY, token);
  } catch {
    // Storage is blocked, so the token lasts until the page is reloaded.
  }
}

export class TokenPrompt {
  readonly #field = el("input", {
    type: "password",
    required: true,
    autocomplete: "current-password",
    // What a header can carry.
    pattern: "[ -~]+",
    title: "Printable ASCII characters",
  });
  readonly #error = el("p.error", { role: "alert" });
  readonly element: HTMLElement;

  constructor(onToken: (token: string) => void) {
    const submit = (): void => {
      const token = this.#field.value.trim();
      this.#field.value = "";
      setText(this.#error, "");
      saveToken(token);
      onToken(token);
    };
    this.element = el(
      "section.card.token",
      {},
      el("h1", {}, "This gateway needs a token"),
      el("p.muted", {}, "Enter the value of ", el("code", {}, "http.token"), ". It is kept until you close this tab."),
      form(submit, el("label", {}, "Token", this.#field), el("button.primary", {}, "Continue")),
      this.#error,
    );
  }

  ask(wasRefused: boolean): void {
    setText(this.#error, wasRefused ? "The gateway refused that token." : "");
    this.#field.focus();
  }
}
