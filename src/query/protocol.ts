// What the gateway and the process for queries say to each other. It is all that the gateway must know of queries.

export const FORM = "application/x-www-form-urlencoded";

export const QUERY_PATHS = [
  "/api/v1/series",
  "/api/v1/names",
  "/render",
  "/metrics/find",
  "/metrics/expand",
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
}

/** A task gets `begun`, perhaps `damage`, and then either `refusal`, or `head` and as many chunks as it announces. */
export type Report =
  | { readonly kind: "begun" }
  | { readonly kind: "damage"; readonly files: number; readonly example: string }
  | { readonly kind: "refusal"; readonly message: string }
  | { readonly kind: "head"; readonly contentType: string; readonly bytes: number }
  | { readonly kind: "chunk"; readonly bytes: Uint8Array };
