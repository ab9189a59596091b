// What the streams save. It is a stored format, as is the state that each built-in action keeps: tests/fixtures/streams-1
// must go on opening. Each piece stands alone, so that damage costs no other.
import type { StreamEvent } from "../model/event.js";
import type { SavedAlarm } from "./clock.js";
import type { StreamConfig } from "./config.js";

/** Steps are known by their place among all those of a stream, counted from 0. */
export interface SavedStep {
  readonly step: number;
  readonly state: unknown;
  readonly timers: readonly (SavedAlarm | undefined)[];
  /** The steps before it are not those that it was saved behind. */
  readonly isFedAnew?: boolean;
}

/** A stream above any `by`, or one fork of it. */
export interface SavedScope {
  /** Each `by` on the way to it, with the key. */
  readonly path: readonly (readonly [step: number, key: unknown])[];
  /** Of its latest event. */
  readonly time: number;
  /** It has been idle, and only its alerts are remembered. */
  readonly isDormant: boolean;
  readonly steps: readonly SavedStep[];
}

/** What a step is known by after a change to its stream. */
export interface StepMark {
  readonly own: string;
  /** The marks of the nearest steps that lead to it. */
  readonly upstream: readonly string[];
  /** For an `output` step: its sink, and the mark of the `by` above it. */
  readonly output?: { readonly sink: string; readonly under: string };
}

export interface Fired {
  readonly sink: string;
  /** That of the last of its steps. */
  readonly fork: string;
  /** The `output` step, and the `changed` that let the event pass. */
  readonly steps: readonly number[];
  readonly event: StreamEvent;
}

export interface SavedEntry {
  readonly key: string;
  readonly stream: string;
  readonly event: StreamEvent;
  readonly ttl: number | undefined;
  /** When its sender was last heard. */
  readonly time: number;
  readonly alarm: SavedAlarm | undefined;
}

export interface Outage {
  readonly times: { readonly from: number; readonly to: number };
}

/** A sender's clock, by how many seconds it is ahead. Its times are this machine's. */
export interface OffClock {
  readonly host: string | undefined;
  seconds: number;
  since: number;
  heardAt: number;
  isSteady: boolean;
}

export interface StreamState {
  readonly marks: readonly StepMark[];
  readonly scopes: readonly SavedScope[];
  readonly fired: readonly Fired[];
}

export interface Listing {
  readonly name: string;
  readonly config: StreamConfig;
  readonly origin: "config" | "api";
}

/** `stream` is undefined for what belongs to the default streams together. */
export type Piece =
  | { kind: "stream"; stream: string; listing: Listing; marks: readonly StepMark[] }
  | { kind: "scopes"; stream: string; items: readonly SavedScope[] }
  | { kind: "fired"; stream: string; items: readonly Fired[] }
  | { kind: "limits"; stream: string; items: readonly { readonly reason: string; readonly time: number }[] }
  | { kind: "timeline"; stream: string | undefined; time: number; outages: readonly Outage[] }
  | { kind: "indexed"; stream: string | undefined; items: readonly SavedEntry[] }
  | { kind: "clocks"; stream: undefined; items: readonly OffClock[] };

type Of<Kind> = Extract<Piece, { kind: Kind }>;
type Listed = Extract<Piece, { items: unknown }>;

const ITEMS_PER_PIECE = 256;

export function* inPieces<Kind extends Listed["kind"]>(
  kind: Kind,
  stream: Of<Kind>["stream"],
  all: Iterable<Extract<Listed, { kind: Kind }>["items"][number]>,
): Generator<Piece> {
  let items: unknown[] = [];
  for (const item of all) {
    if (items.push(item) < ITEMS_PER_PIECE) continue;
    yield { kind, stream, items } as Piece;
    items = [];
  }
  if (items.length > 0) yield { kind, stream, items } as Piece;
}

/** The keys on the way to a fork, as the text that `Fired` has. */
export function forkName(keys: readonly unknown[]): string {
  return keys.map((key) => JSON.stringify([key])).join("");
}

export function piecesOf<Kind extends Piece["kind"]>(pieces: readonly Piece[], kind: Kind): Of<Kind>[] {
  return pieces.filter((piece): piece is Of<Kind> => piece.kind === kind);
}

export function itemsIn<Kind extends Listed["kind"]>(
  pieces: readonly Piece[],
  kind: Kind,
  stream: string | undefined,
): Extract<Listed, { kind: Kind }>["items"][number][] {
  return pieces.flatMap((piece): readonly never[] =>
    piece.kind === kind && piece.stream === stream ? (piece.items as never[]) : [],
  );
}

/** Changes a copy of saved state in place, as `Fork.keep` says. */
export function moveTimes(value: unknown, seconds: number, seen = new Set<unknown>(), areTimes = false): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  seen.add(value);
  if (value instanceof Map || value instanceof Set) for (const one of value.values()) moveTimes(one, seconds, seen);
  const members = value as Record<string, unknown>;
  for (const [key, member] of Object.entries(members)) {
    if (typeof member !== "number") moveTimes(member, seconds, seen, key === "times");
    else if (areTimes || key === "time") members[key] = member + seconds;
  }
}
