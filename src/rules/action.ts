// What an action is. A step is compiled once; what that gives is started once for each fork, and keeps the fork's state
// in its closure. Starting must be cheap, since a `by` does it for every key.
import type { ZodType } from "zod";
import type { StreamEvent } from "../model/event.js";

/** Windows give lists. A list that has been passed on is never changed again, by either side. */
export type EventList = readonly StreamEvent[];

export type Item = StreamEvent | EventList;

interface Items {
  event: StreamEvent;
  list: EventList;
  any: Item;
}

export type Kind = "event" | "list";
type Given<Takes extends keyof Items, Gives> = Items[Gives extends Kind ? Gives : Takes];

/** Passing something on never throws: what a later step throws is caught at that step. */
export type Next<Item> = (item: Item) => void;
export type Start<In, Out> = (next: Next<Out>, fork: Fork) => Next<In>;

export interface Timer {
  /** Replaces an earlier setting. A time that has passed is due as soon as the clock moves. */
  set(time: number): void;
  cancel(): void;
}

/** Accounts for the events that one window holds. A fork that ends gives its room back. */
export interface Room {
  /** Room for one more event, of the size of the one in hand. False at a limit, and then the drop has been counted. */
  take(): boolean;
  /** Gives back the room of so many events, or of all. */
  release(count?: number): void;
}

/** One key of a `by`, or the whole stream above any `by`. */
export interface Fork {
  /** The streams' time, in seconds. It never goes back, and an event may be older. */
  readonly now: number;
  /**
   * A timer fires before the first event at or after its time, with `now` at the time that it was set for. It ends with
   * the fork. One that repeats skips ahead after 1000 rounds in one move of the clock, so set it from `now`.
   */
  timer(fire: (now: number) => void): Timer;
  room(): Room;
  /**
   * Lets state outlast a restart, and a change to other steps. Call it once, while starting. It gives what `save` gave
   * last time, which is anything that `structuredClone` takes. Timers that were made while starting are set again. When
   * the machine's clock is set, numbers under a key `time`, and those of an object under a key `times`, move with it.
   */
  keep<State>(save: () => State): State | undefined;
}

/** A `Room` that knows the sizes of its events. At a limit each method gives false, and the drop has been counted. */
export interface Holding {
  take(event: StreamEvent | undefined): boolean;
  free(events: EventList): void;
  /** For a user's action, which does not say which events it lets go. */
  release(count?: number): void;
  /** For an event that takes the place of another, or that is kept outside any window. */
  swap(old: StreamEvent | undefined, next: StreamEvent | undefined): boolean;
  /** For other state. A negative number gives back. */
  resize(bytes: number): boolean;
}

/** When senders were heard, which their own clocks cannot be trusted to say. */
export interface Hearing {
  /** When the present events came, less `rules.lateness`. It is -Infinity where their own times alone count. */
  readonly arrival: number;
  /** From when an event's ttl runs. */
  heardAt(event: StreamEvent): number;
  /** When a sender has been silent for `seconds`. It could not be heard while the gateway was away. */
  endOf(heardAt: number, seconds: number): number;
  /** The end of the outage that a time lies in, or else that time. */
  backAt(time: number): number;
}

/** A fork as built-in actions see it. */
export interface OwnFork extends Omit<Fork, "room" | "keep"> {
  /** The next step needs only the summary of a list. */
  readonly feedsFold: boolean;
  readonly timeline: Hearing;
  holding(): Holding;
  /** While `isAlerting`, the state also outlasts the fork's idle time. */
  keep<State>(save: () => State, isAlerting?: () => boolean): State | undefined;
  /** Passes on an event that fires or resolves an alert, which is then withdrawn if this step is removed. */
  announce(next: Next<StreamEvent>, event: StreamEvent): void;
  /** Withdraws what this step has announced in this fork. */
  withdraw(why: string): void;
  /** While starting: whether the steps before this one have changed since it was saved. */
  readonly isFedAnew: boolean;
}

export type OwnStart<In, Out> = (next: Next<Out>, fork: OwnFork) => Next<In>;

/** What a step has for its whole life. */
export interface Step {
  /** Such as `stream slow, step 3 (scale)`. */
  readonly label: string;
  /** True under `statsgate test`, where nothing may leave the process. */
  readonly isTest: boolean;
  /** The ttl of an event that has none, in seconds. */
  readonly defaultTtl: number;
  /** While compiling: keeps idle forks above this step for this much longer, so that a long window can close. */
  remember(seconds: number): void;
  /** While compiling. `at` is the place of the text in the parameters, for the line of a mistake. */
  condition(text: string, ...at: PropertyKey[]): (event: StreamEvent) => boolean;
  /** Counts a drop under the stage `rules`. */
  drop(reason: string, explanation: string, count?: number): void;
  /** Writes to the gateway's log, at most 100 lines in ten seconds for each step. */
  log(level: "debug" | "info" | "warn" | "error", describe: () => string): void;
  /** Runs an event through every stream, or the one named, once the present event is done. */
  reinject(event: StreamEvent, stream?: string): void;
}

export interface Action<Params = unknown, Takes extends keyof Items = "event", Gives extends Kind | "same" = "same"> {
  /** Checked when the stream is compiled. The default is `event`. */
  readonly takes?: Takes;
  /** The default is `same`: what it takes. */
  readonly gives?: Gives;
  /** A step that is only a name has the parameters `{}`. Without a schema, a built-in action takes none. */
  readonly params?: ZodType<Params>;
  /** The parameter that a scalar or a list stands for, as in `fixed-time-window: 60s`. */
  readonly shorthand?: string;
  /** What it throws is a mistake in the config, and is reported with the step's line. */
  compile(params: Params, step: Step): Start<Items[Takes], Given<Takes, Gives>>;
}

/** Any action, as a registry holds it. */
export interface AnyAction {
  readonly takes?: keyof Items;
  readonly gives?: Kind | "same";
  readonly params?: ZodType;
  readonly shorthand?: string;
  /** It needs only the summary of a list. */
  readonly folds?: boolean;
  /** The parameters that a step must keep for its state to stay, where that is not all of them. */
  identity?(params: never): unknown;
  compile(params: never, step: Step): OwnStart<never, Item>;
}

/** Infers the types of the parameters and of what flows in and out. */
export function defineAction<Params, Takes extends keyof Items = "event", Gives extends Kind | "same" = "same">(
  action: Omit<Action<Params, Takes, Gives>, "compile"> & {
    readonly folds?: boolean;
    identity?(params: Params): unknown;
    compile(params: Params, step: Step): OwnStart<Items[Takes], Given<Takes, Gives>>;
  },
): AnyAction {
  return action;
}

export function isList(item: Item): item is EventList {
  return Array.isArray(item);
}
