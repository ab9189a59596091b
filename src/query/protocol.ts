// What the gateway and the process for queries say to each other. It is all that the gateway must know of queries.
import type { MarkPage } from "../insight/annotations.js";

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
}

/** `more` lets an answer go on after a `pause`, and a page answers `marks`. */
export type Order = { readonly task: Task; readonly mustBeLight: boolean } | "more" | MarkPage;

/** An answer pauses after each so many bytes. One that ends sooner is sent to its client whole, with its length. */
export const PART_BYTES = 8 * 2 ** 20;

/** A task gets `begun`, and ends with `refusal`, `heavy` or `end`. Before `end` come `head` and the chunks. */
export type Report =
  | { readonly kind: "begun" | "heavy" | "pause" | "end" }
  | { readonly kind: "marks"; readonly from: number }
  | { readonly kind: "damage"; readonly files: number; readonly example: string }
  | { readonly kind: "refusal"; readonly message: string }
  | { readonly kind: "head"; readonly contentType: string }
  | { readonly kind: "chunk"; readonly bytes: Uint8Array };
