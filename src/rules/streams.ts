import { isDeepStrictEqual } from "node:util";
import { cutOffAfter } from "../base/cut-off.js";
import { messageOf, OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import { activity, IDLE, show } from "../base/rooms/activity.js";
import { carryOver, NO_STATE } from "./carry-over.js";
import { compileStream, type CompiledStream } from "./compile.js";
import { loadPatterns } from "./condition/patterns.js";
import { isDefault, NAME, NAME_RULE, stepsOf, streamSchema, type StreamConfig } from "./config.js";
import { withdraw } from "./firing.js";
import type { Program } from "./program.js";
import type { Entrance, Runtime } from "./runtime.js";
import { inPieces, itemsIn, piecesOf, type Listing, type Piece, type StreamState } from "./saved.js";
import { Scope } from "./scope.js";
import { Tenant } from "./tenant.js";
import { Timeline } from "./timeline.js";
import type { StepTrace } from "./trace.js";

const MAX_ADDED_STREAMS = 100;
const MAX_COMPILE_MILLISECONDS = 500;
const SUSPENDED = "it is suspended, since it or a module that it needs has failed; a reload ends that";

/** A stream whose steps do not run: between two versions of it, or for as long as it cannot start. */
interface Stopped {
  readonly state: StreamState;
  readonly timeline: Timeline;
}

interface Running {
  readonly listing: Listing;
  readonly entrance: Entrance;
  /** A stream that could not start counts the events that it misses, and holds on to its state. */
  readonly life: Stopped | { readonly compiled: CompiledStream; readonly scope: Scope };
}

/** The running streams: those of the config in its order, then those that were added. */
export class Streams {
  private running = new Map<string, Running>();
  /** The sinks that the last reload gave a new name, by their old one. */
  private renamed: ReadonlyMap<string, string> = new Map();

  /** With `saved` streams, it runs those as they were, until `apply` is called. */
  constructor(
    private program: Program,
    private readonly runtime: Runtime,
    saved: readonly Piece[] | undefined,
  ) {
    for (const { stream, listing, marks } of piecesOf(saved ?? [], "stream")) {
      const state = { marks, scopes: itemsIn(saved!, "scopes", stream), fired: itemsIn(saved!, "fired", stream) };
      const timeline = isDefault(listing.config) ? runtime.live : new Timeline(runtime, stream);
      if (timeline !== runtime.live) timeline.restore(saved!);
      this.running.set(stream, this.startKnown(listing, { state, timeline }));
    }
    if (saved) this.publish();
    else this.apply(program);
  }

  /** Those of the config that do not run for want of a module. */
  get broken(): string[] {
    const { settings, suspended } = this.program;
    return Object.keys(settings.streams).filter(
      (name) => !isAlive(this.running.get(name)) && !suspended.includes(`stream ${name}`),
    );
  }

  get added(): Listing[] {
    return [...this.running.values()].map(({ listing }) => listing).filter(({ origin }) => origin === "api");
  }

  traceOf(name: string): readonly StepTrace[] | undefined {
    const life = this.running.get(name)?.life;
    return life && ("compiled" in life ? life.compiled.traces : []);
  }

  /** A stream goes on untouched if its steps, and the modules of its actions, are as they were. */
  apply(program: Program, renamed: ReadonlyMap<string, string> = new Map()): void {
    this.renamed = renamed;
    const { actions: lastActions } = this.program;
    const { streams } = program.settings;
    const mayGoOn = ({ life, entrance }: Running): boolean =>
      "compiled" in life &&
      !program.suspended.includes(entrance.label) &&
      [...life.compiled.borrowed].every((one) => lastActions.get(one) === program.actions.get(one));
    this.program = program;
    const listings = Object.entries(streams).map(([name, config]): Listing => ({ name, config, origin: "config" }));
    for (const listing of this.added) {
      const replaced = `The config's stream ${listing.name} replaces the one that was added over HTTP`;
      if (Object.hasOwn(streams, listing.name)) this.runtime.reporter.log.warn({}, replaced);
      else listings.push(listing);
    }
    for (const [name, old] of [...this.running]) {
      if (listings.some((listing) => listing.name === name)) continue;
      const isHeir = (listing: Listing): boolean =>
        !this.running.has(listing.name) &&
        isDefault(listing.config) &&
        isDeepStrictEqual(listing.config, old.listing.config);
      const heir = listings.find(isHeir);
      // A stream that has only a new name is started again below, from what it holds.
      if (heir && this.running.delete(name)) this.running.set(heir.name, { ...old, life: stop(old) });
      else this.end(name);
    }

    const next = new Map<string, Running>();
    for (const listing of listings) {
      const old = this.running.get(listing.name);
      const isSame = old && mayGoOn(old) && isDeepStrictEqual(old.listing.config, listing.config);
      next.set(listing.name, isSame ? { ...old, listing } : this.startKnown(listing, this.stopFor(listing)));
    }
    this.running = next;
    this.publish();
  }

  /** Replaces an added stream of the same name, unless it is the same. */
  add(name: string, given: unknown): void {
    this.checkChange(name);
    if (!NAME.test(name)) throw new OperatorError(`A stream's name ${NAME_RULE}`);
    const { data: config } = streamSchema.safeParse(given);
    if (!config) throw new OperatorError("A stream is a list of steps");
    const old = this.running.get(name);
    if (isAlive(old) && isDeepStrictEqual(old!.listing.config, config)) return;
    if (!old && this.added.length >= MAX_ADDED_STREAMS) {
      throw new OperatorError(`At most ${MAX_ADDED_STREAMS} streams can be added`);
    }
    const listing: Listing = { name, config, origin: "api" };
    const complaint = `The stream took over ${MAX_COMPILE_MILLISECONDS} ms to compile; simplify its patterns`;
    loadPatterns(JSON.stringify(config));
    const compiled = cutOffAfter(MAX_COMPILE_MILLISECONDS, complaint, () => this.compile(listing, true));
    this.running.set(name, this.start(listing, compiled, this.stopFor(listing)));
    this.publish();
  }

  /** For a stream that was added to an earlier room, which may not have saved it. */
  restore(name: string, config: StreamConfig): void {
    const listing: Listing = { name, config, origin: "api" };
    if (isDeepStrictEqual(this.running.get(name)?.listing, listing)) return;
    this.running.set(name, this.startKnown(listing, this.stopFor(listing)));
    this.publish();
  }

  remove(name: string): boolean {
    this.checkChange(name);
    return this.discard(name);
  }

  /** Removes a stream whatever the config allows. */
  discard(name: string): boolean {
    if (!this.running.has(name)) return false;
    this.end(name);
    this.publish();
    return true;
  }

  *save(): Generator<Piece> {
    for (const [stream, { listing, life, entrance }] of this.running) {
      const { marks, scopes, fired } = stateOf(life);
      yield { kind: "stream", stream, listing, marks };
      yield* inPieces("scopes", stream, scopes);
      yield* inPieces("fired", stream, fired);
      if (entrance.timeline !== this.runtime.live) yield* entrance.timeline.save();
    }
  }

  private checkChange(name: string): void {
    const { rules, streams } = this.program.settings;
    if (!rules.allowChanges) throw new OperatorError("Streams can be changed only with rules.allowChanges: true");
    if (Object.hasOwn(streams, name)) {
      throw new OperatorError(`Stream ${quote(name)} belongs to the config; change it there`);
    }
  }

  /** Stops the stream of that name, and gives what its successor starts from. State does not move to another clock. */
  private stopFor({ name, config }: Listing): Stopped {
    const { runtime } = this;
    const old = this.running.get(name);
    if (old && isDefault(old.listing.config) === isDefault(config)) return stop(old);
    if (old) this.end(name);
    return { state: NO_STATE, timeline: isDefault(config) ? runtime.live : new Timeline(runtime, name) };
  }

  private end(name: string): void {
    const { state, timeline } = stop(this.running.get(name)!);
    this.running.delete(name);
    if (timeline !== this.runtime.live) timeline.index.clear();
    for (const alert of state.fired) withdraw(this.runtime, name, alert, `stream ${name} was removed`);
  }

  /** It has compiled before, so only a module that is gone or has changed its mind can make it fail. */
  private startKnown(listing: Listing, stopped: Stopped): Running {
    const label = `stream ${listing.name}`;
    try {
      if (!this.program.suspended.includes(label)) return this.start(listing, this.compile(listing, false), stopped);
    } catch (error) {
      this.runtime.reporter.log.error({}, `Stream ${listing.name} does not run: ${messageOf(error)}`);
    }
    const enter = (): void => this.runtime.drop(label, "stream_suspended", SUSPENDED);
    const entrance = { label, enter, activity: IDLE, meter: { debt: 0 }, timeline: stopped.timeline };
    return { listing, entrance, life: stopped };
  }

  /** A stream that is not new goes on running after a sink or stream that it names has been removed. */
  private compile({ name, config, origin }: Listing, isNew: boolean): CompiledStream {
    const { actions, missing, settings } = this.program;
    const { moduleActions } = settings;
    const streams = [...new Set([...Object.keys(settings.streams), ...this.running.keys(), name])];
    const names = isNew ? { sinks: settings.sinks, streams } : {};
    const modules = origin === "config" ? { mayUseModules: true, missing, moduleActions } : { mayUseModules: false };
    const compiled = compileStream(name, stepsOf(config), this.runtime, { actions, ...modules, ...names });
    if (compiled.mistakes.length === 0) return compiled;
    throw new OperatorError(compiled.mistakes.map(({ message }) => message).join("\n"));
  }

  private start(listing: Listing, compiled: CompiledStream, { state: old, timeline }: Stopped): Running {
    const { runtime } = this;
    const { name } = listing;
    const { state, orphans } = carryOver(old, compiled.marks, this.renamed);
    const tenant = new Tenant(name, runtime, timeline);
    const scope = new Scope(tenant, state.scopes);
    const label = `stream ${name}`;
    const own = activity(label);
    show(own);
    for (const alert of orphans) withdraw(runtime, name, alert, `its step was removed from stream ${name}`);
    for (const alert of state.fired) tenant.firing.note(alert);
    const enter = scope.start(() => compiled.start(() => undefined, { scope, onError: runtime.raise }));
    return {
      listing,
      life: { compiled, scope },
      entrance: { label, enter, activity: own, meter: tenant.meter, timeline },
    };
  }

  private publish(): void {
    this.runtime.setEntrances(new Map([...this.running].map(([name, { entrance }]) => [name, entrance])));
  }
}

function isAlive(running: Running | undefined): boolean {
  return running !== undefined && "scope" in running.life;
}

function stateOf(
  life: Running["life"],
): { [Key in keyof StreamState]: Iterable<StreamState[Key][number]> } & Pick<StreamState, "marks"> {
  if (!("scope" in life)) return life.state;
  return { marks: life.compiled.marks, scopes: life.scope.save(), fired: life.scope.tenant.firing.all() };
}

function stop({ life, entrance }: Running): Stopped {
  const { marks, scopes, fired } = stateOf(life);
  const state = { marks, scopes: [...scopes], fired: [...fired] };
  if ("scope" in life) life.scope.end();
  return { state, timeline: entrance.timeline };
}
