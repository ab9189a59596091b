// Defines <statsgate-chart>, for pages other than the gateway's. Its styles stay inside a shadow root.
import plotStyles from "uplot/dist/uPlot.min.css";
import { Api } from "./api.js";
import { Chart } from "./chart/chart.js";
import chartStyles from "./chart/chart.css";
import { linesOf, loadChartData, type TimeRange } from "./chart/data.js";
import { button, el, setText } from "./dom.js";
import { Latest, poll } from "./poll.js";
import embedStyles from "./styles/embed.css";

const TAG = "statsgate-chart";
const DEFAULT_REFRESH_SECONDS = 10;
const scriptUrl = (document.currentScript as HTMLScriptElement | null)?.src ?? location.href;

// Unlike a <style>, a constructed sheet needs no exception in the host page's Content-Security-Policy.
const styles = new CSSStyleSheet();
styles.replaceSync(plotStyles + chartStyles + embedStyles);

class ChartElement extends HTMLElement {
  static readonly observedAttributes = ["expression", "from", "until", "refresh", "token", "gateway"];

  readonly #root = this.attachShadow({ mode: "open" });
  readonly #errors = el("p.errors", { role: "alert" });
  readonly #reset = button("Reset zoom", () => this.#load());
  readonly #life = new Latest();
  readonly #loading = new Latest();
  #chart: Chart | undefined;

  connectedCallback(): void {
    this.#chart = new Chart(this.#life.start(), (range) => this.#load(range));
    this.#root.adoptedStyleSheets = [styles];
    this.#root.replaceChildren(this.#errors, this.#chart.element, this.#reset);
    this.#load();
  }

  disconnectedCallback(): void {
    this.#life.stop();
    this.#loading.stop();
    this.#chart = undefined;
  }

  attributeChangedCallback(): void {
    this.#load();
  }

  #load(zoom?: TimeRange): void {
    const chart = this.#chart;
    if (!chart) return;
    const signal = this.#loading.start();
    const gateway = this.getAttribute("gateway")?.replace(/\/?$/, "/");
    const api = new Api(new URL(gateway ?? scriptUrl, location.href).href, this.getAttribute("token"));
    const expressions = linesOf(this.getAttribute("expression") ?? "");
    const range = zoom ?? { from: this.getAttribute("from") ?? "-1h", until: this.getAttribute("until") ?? "now" };
    const refresh = parseFloat(this.getAttribute("refresh") ?? String(DEFAULT_REFRESH_SECONDS));
    this.#reset.hidden = !zoom;

    const draw = async (): Promise<void> => {
      const data = await loadChartData(api, expressions, range, signal);
      if (signal.aborted) return;
      // A browser does not tell a refused origin from a gateway that is down.
      const unanswered = `The gateway does not answer, or its http.allowOrigins lacks ${location.origin}.`;
      setText(this.#errors, data.isAnswered ? data.errors.join("\n") : unanswered);
      if (data.isAnswered) chart.show(data, data.errors.length > 0 ? "" : "No series match.");
    };
    poll(draw, () => (!zoom && refresh > 0 ? Math.max(refresh, 1) : undefined), signal);
  }
}

if (!customElements.get(TAG)) customElements.define(TAG, ChartElement);
