import type { Status } from "../answers.js";
import { Api, ApiError, isUnanswered, messageOf } from "../api.js";
import { el, setChildren, setText } from "../dom.js";
import { Latest, poll } from "../poll.js";
import { currentRoute, linkTo } from "./route.js";
import { savedToken, TokenPrompt } from "./token.js";
import type { View, ViewContext } from "./view.js";

const STATUS_SECONDS = 2;

interface Tab {
  /** Its name in the URL. */
  readonly id: string;
  readonly title: string;
  readonly open: (context: ViewContext) => View;
}

/** Gives the id of the tab for a URL that names none. */
type DefaultTab = (status: Status, parameters: URLSearchParams) => string;

/** The frame around the views: it follows the URL, polls the status, and deals with the token and a lost connection. */
export class Shell {
  readonly #api = new Api(location.href, savedToken());
  readonly #links: Map<Tab, HTMLAnchorElement>;
  readonly #defaultTab: DefaultTab;
  readonly #about = el("span.about");
  readonly #banner = el("p.banner", { role: "alert" });
  readonly #main = el("main");
  readonly #polling = new Latest();
  readonly #viewLife = new Latest();
  readonly #prompt = new TokenPrompt((token) => {
    this.#api.token = token;
    this.#watchStatus();
  });
  #status: Status | undefined;
  #shown: { tab: Tab; view: View; hasStore: boolean } | undefined;

  constructor(tabs: readonly Tab[], defaultTab: DefaultTab) {
    this.#defaultTab = defaultTab;
    this.#links = new Map(tabs.map((tab) => [tab, el("a", { href: linkTo(tab.id) }, tab.title)]));
  }

  start(): void {
    const brand = el("span.brand", {}, el("img", { src: "icon.svg", alt: "" }), el("span", {}, "statsgate"));
    const nav = el("nav", { "aria-label": "Views" }, ...this.#links.values());
    document.body.append(el("header", {}, brand, nav, this.#about), this.#banner, this.#main);
    addEventListener("hashchange", () => this.#showRoute());
    this.#showRoute();
    this.#watchStatus();
  }

  #watchStatus(): void {
    const signal = this.#polling.start();
    const read = (): Promise<void> =>
      this.#api.get<Status>("api/v1/status", {}, signal).then(
        (status) => this.#showStatus(status),
        (error: unknown) => {
          if (!signal.aborted) this.#showFailure(error);
        },
      );
    poll(read, () => STATUS_SECONDS, signal);
  }

  #showStatus(status: Status): void {
    this.#status = status;
    setText(this.#banner, "");
    setText(this.#about, `v${status.version}`);
    if (this.#shown?.hasStore === status.store) return this.#shown.view.showStatus?.(status);
    // A restart may turn the store on or off, which changes what a view is made of.
    this.#shown = undefined;
    this.#showRoute();
  }

  #showFailure(error: unknown): void {
    if (!(error instanceof ApiError && error.status === 401)) {
      const cause = isUnanswered(error) ? "The connection to the gateway is lost." : messageOf(error);
      setText(this.#banner, `${cause} Trying again…`);
      return;
    }
    this.#polling.stop();
    this.#viewLife.stop();
    this.#status = this.#shown = undefined;
    setText(this.#banner, "");
    setChildren(this.#main, [this.#prompt.element]);
    this.#prompt.ask(this.#api.token !== null);
  }

  #showRoute(): void {
    const { view: id, parameters } = currentRoute();
    const status = this.#status;
    const tabWith = (wanted: string): Tab | undefined => [...this.#links.keys()].find((own) => own.id === wanted);
    const tab = tabWith(id) ?? (status && tabWith(this.#defaultTab(status, parameters)));
    if (!tab) return;
    if (tab.id !== id) history.replaceState(null, "", linkTo(tab.id, parameters));
    document.title = `${tab.title} · statsgate`;
    for (const [other, link] of this.#links) link.ariaCurrent = other === tab ? "page" : null;
    // So that coming back to a view finds it as it was left.
    this.#links.get(tab)!.href = linkTo(tab.id, parameters);

    if (!status) return;
    if (this.#shown?.tab !== tab) {
      const view = tab.open({ api: this.#api, signal: this.#viewLife.start(), status: () => this.#status ?? status });
      this.#shown = { tab, view, hasStore: status.store };
      this.#main.replaceChildren(view.element);
      view.showStatus?.(status);
    }
    this.#shown.view.showRoute?.(parameters);
  }
}
