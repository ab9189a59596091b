// What the gateway and the process for queries say to each other. It is all that the gateway must know of queries.

export const FORM = "application/x-www-form-urlencoded";

export const QUERY_PATHS = [
  "/api/v1/series",
  "/api/v1/names",
  "/render",
  "/metrics/find",
  "/metrics/expand",
  "/metrics/index.json",
  "/tags",
  "/tags/{tag}",
  "/tags/findSeries",
  "/tags/autoComplete/tags",
  "/tags/autoComplete/values",
  "/functions",
] as const;

export type QueryPath = (typeof QUERY_PATHS)[number];

/** A request as it came. Even reading its parameters is left to the room. */
export interface Task {
  readonly folder: string;
  readonly path: QueryPath;
  /** The URL's parameters. Those of the body come after them. */
  readonly search: string;
  readonly form?: Uint8Array | undefined;
  readonly nowSeconds: number;
  /** Only for a request whose text may call `events()`. */
  readonly annotations?: readonly Mark[] | undefined;
}

/** What `events()` needs of an annotation. */
export interface Mark {
  readonly time: number;
  readonly tags: readonly string[];
}

/** A task gets `begun`, perhaps `damage`, and then either `refusal`, or `head` and as many chunks as it announces. */
export type Report =
  | { readonly kind: "begun" }
  | { readonly kind: "damage"; readonly files: number; readonly example: string }
  | { readonly kind: "refusal"; readonly message: string }
  | { readonly kind: "head"; readonly contentType: string; readonly bytes: number }
  | { readonly kind: "chunk"; readonly bytes: Uint8Array };
