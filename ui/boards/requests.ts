import type { Annotation } from "../answers.js";
import type { Api } from "../api.js";
import { loadAnnotations, type TimeRange } from "../chart/data.js";

/** A board's requests take turns, and none begins while the tab is hidden. */
export class Requests {
  readonly #api: Api;
  readonly #waiting: (() => void)[] = [];
  readonly #places: number;
  #underWay = 0;

  constructor(api: Api, places: number, signal: AbortSignal) {
    this.#places = places;
    this.#api = api;
    document.addEventListener("visibilitychange", () => this.#next(), { signal });
  }

  /** One whose signal aborts while it waits fails at its turn, unsent. */
  async get<Answer>(...request: Parameters<Api["get"]>): Promise<Answer> {
    await new Promise<void>((begin) => {
      this.#waiting.push(begin);
      this.#next();
    });
    try {
      request[2].throwIfAborted();
      return await this.#api.get<Answer>(...request);
    } finally {
      this.#underWay--;
      this.#next();
    }
  }

  /** Gives a function through which all charts share one request for each refresh. */
  annotations(range: TimeRange, refreshSeconds: () => number, signal: AbortSignal): () => Promise<Annotation[]> {
    let latest: Promise<Annotation[]> | undefined;
    const forgetSoon = (): void => void setTimeout(() => (latest = undefined), 1000 * refreshSeconds());
    return () => (latest ??= loadAnnotations(this, range, signal).finally(forgetSoon));
  }

  #next(): void {
    while (!document.hidden && this.#underWay < this.#places && this.#waiting.length > 0) {
      this.#underWay++;
      this.#waiting.shift()!();
    }
  }
}
