const ANSWER_MILLISECONDS = 30_000;

type Query = Record<string, string | number | string[]>;

export class ApiError extends Error {
  /** Undefined when no answer came. */
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const isUnanswered = (error: unknown): boolean => !(error instanceof ApiError) || error.status === undefined;

/** The gateway's HTTP API. Paths are relative to `base`, so a proxy may put it under a prefix. */
export class Api {
  readonly #base: string;
  token: string | null;

  constructor(base: string, token: string | null) {
    this.#base = base;
    this.token = token;
  }

  async get<Answer>(path: string, query: Query, signal: AbortSignal): Promise<Answer> {
    const limited = AbortSignal.any([signal, AbortSignal.timeout(ANSWER_MILLISECONDS)]);
    return (await (await this.#open(path, query, limited)).json()) as Answer;
  }

  /** Opens an NDJSON stream. It gives what has arrived in batches, the first of them empty. */
  async *stream<Entry>(path: string, query: Query, signal: AbortSignal): AsyncGenerator<Entry[]> {
    const reader = (await this.#open(path, query, signal)).body!.pipeThrough(new TextDecoderStream()).getReader();
    yield [];
    let rest = "";
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const lines = (rest + read.value).split("\n");
      rest = lines.pop()!;
      yield lines.filter((line) => line !== "").map((line) => JSON.parse(line) as Entry);
    }
  }

  async #open(path: string, query: Query, signal: AbortSignal): Promise<Response> {
    const url = new URL(path, this.#base);
    for (const [name, values] of Object.entries(query)) {
      for (const value of [values].flat()) url.searchParams.append(name, String(value));
    }
    const headers = this.token === null ? undefined : { authorization: `Bearer ${this.token}` };
    const response = await fetch(url, { headers, signal, cache: "no-store" }).catch(() => {
      throw new ApiError("The gateway does not answer.");
    });
    if (response.ok) return response;
    // A proxy's error page is not JSON.
    const body = (await response.json().catch(() => null)) as { error?: string } | null;
    throw new ApiError(body?.error ?? `The gateway answered ${response.status}.`, response.status);
  }
}
