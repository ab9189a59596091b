import type { Annotation } from "../answers.js";
import type { Api } from "../api.js";
import { loadAnnotations, type TimeRange } from "../chart/data.js";

/** A browser has six connections to a host, and the rest of the page needs some. */
const MAX_UNDER_WAY = 3;

/** A board's requests take turns, and none begins while the tab is hidden. */
export class Requests {
  readonly #api: Api;
  readonly #waiting: (() => void)[] = [];
  #underWay = 0;

  constructor(api: Api, signal: AbortSignal) {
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
    while (!document.hidden && this.#underWay < MAX_UNDER_WAY && this.#waiting.length > 0) {
      this.#underWay++;
      this.#waiting.shift()!();
    }
  }
}
