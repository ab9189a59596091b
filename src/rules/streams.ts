import { isDeepStrictEqual } from "node:util";
import { messageOf, OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import { activity, IDLE, show } from "../base/rooms/activity.js";
import { compileStream, type CompiledStream } from "./compile.js";
import { loadPatterns } from "./condition/patterns.js";
import { NAME, NAME_RULE } from "./config.js";
import { cutOffAfter } from "../base/cut-off.js";
import type { Program } from "./program.js";
import type { Entrance, Runtime } from "./runtime.js";
import { Scope } from "./scope.js";

const MAX_ADDED_STREAMS = 100;
const MAX_COMPILE_MILLISECONDS = 500;
const SUSPENDED = "it is suspended, since it or a module that it needs has failed; a reload ends that";

interface Listing {
  readonly name: string;
  readonly steps: unknown[];
  readonly origin: "config" | "api";
}

interface Running extends Listing {
  readonly borrowed: ReadonlySet<string>;
  /** A stream that could not start has none, and counts the events that it misses. */
  readonly scope: Scope | undefined;
  readonly entrance: Entrance;
}

/** The running streams: those of the config in its order, then those that were added. */
export class Streams {
  private running = new Map<string, Running>();

  constructor(
    private program: Program,
    private readonly runtime: Runtime,
  ) {
    this.apply(program);
  }

  /** Those of the config that do not run for want of a module. */
  get broken(): string[] {
    const { settings, suspended } = this.program;
    return Object.keys(settings.streams).filter(
      (name) => !this.running.get(name)?.scope && !suspended.includes(`stream ${name}`),
    );
  }

  /** A stream keeps its state if its steps, and the modules of its actions, are as they were. */
  apply(program: Program): void {
    const { actions: lastActions } = this.program;
    const { log } = this.runtime.reporter;
    this.program = program;
    const next = new Map<string, Running>();
    for (const [name, steps] of Object.entries(program.settings.streams)) {
      const old = this.running.get(name);
      if (old?.origin === "api") log.warn({}, `The config's stream ${name} replaces the one that was added over HTTP`);
      const isSame =
        old?.scope !== undefined &&
        isDeepStrictEqual(old.steps, steps) &&
        [...old.borrowed].every((action) => lastActions.get(action) === program.actions.get(action));
      next.set(name, isSame ? { ...old, origin: "config" } : this.startKnown({ name, steps, origin: "config" }));
    }
    for (const [name, old] of this.running) {
      if (old.origin === "api" && !next.has(name)) next.set(name, old.scope ? old : this.startKnown(old));
    }
    this.change(next);
  }

  /** Replaces an added stream of the same name, unless the steps are the same too. */
  add(name: string, steps: unknown): void {
    this.checkChange(name);
    if (!NAME.test(name)) throw new OperatorError(`A stream's name ${NAME_RULE}`);
    if (!Array.isArray(steps)) throw new OperatorError("A stream is a list of steps");
    const old = this.running.get(name);
    if (old?.scope && isDeepStrictEqual(old.steps, steps)) return;
    if (!old && [...this.running.values()].filter(({ origin }) => origin === "api").length >= MAX_ADDED_STREAMS) {
      throw new OperatorError(`At most ${MAX_ADDED_STREAMS} streams can be added`);
    }
    const listing: Listing = { name, steps, origin: "api" };
    const complaint = `The stream took over ${MAX_COMPILE_MILLISECONDS} ms to compile; simplify its patterns`;
    loadPatterns(JSON.stringify(steps));
    const compiled = cutOffAfter(MAX_COMPILE_MILLISECONDS, complaint, () => this.compile(listing, true));
    this.change(new Map(this.running).set(name, this.start(listing, compiled)));
  }

  /** For a stream that was added to an earlier room. */
  restore(name: string, steps: unknown[]): void {
    this.change(new Map(this.running).set(name, this.startKnown({ name, steps, origin: "api" })));
  }

  remove(name: string): boolean {
    this.checkChange(name);
    const next = new Map(this.running);
    const wasThere = next.delete(name);
    this.change(next);
    return wasThere;
  }

  private checkChange(name: string): void {
    const { rules, streams } = this.program.settings;
    if (!rules.allowChanges) throw new OperatorError("Streams can be changed only with rules.allowChanges: true");
    if (Object.hasOwn(streams, name)) {
      throw new OperatorError(`Stream ${quote(name)} belongs to the config; change it there`);
    }
  }

  /** It has compiled before, so only a module that is gone or has changed its mind can make it fail. */
  private startKnown(listing: Listing): Running {
    const { name, steps, origin } = listing;
    const label = `stream ${name}`;
    try {
      if (!this.program.suspended.includes(label)) return this.start(listing, this.compile(listing, false));
    } catch (error) {
      this.runtime.reporter.log.error({}, `Stream ${name} does not run: ${messageOf(error)}`);
    }
    const enter = (): void => this.runtime.drop(label, "stream_suspended", SUSPENDED);
    const entrance = { label, enter, activity: IDLE, meter: { debt: 0 } };
    return { name, steps, origin, borrowed: new Set(), scope: undefined, entrance };
  }

  /** A stream that is not new goes on running after a sink or stream that it names has been removed. */
  private compile({ name, steps, origin }: Listing, isNew: boolean): CompiledStream {
    const { actions, missing, settings } = this.program;
    const streams = [...new Set([...Object.keys(settings.streams), ...this.running.keys(), name])];
    const names = isNew ? { sinks: settings.sinks, streams } : {};
    const modules = origin === "config" ? { mayUseModules: true, missing } : { mayUseModules: false };
    return compileStream(name, steps, this.runtime, { actions, ...modules, ...names });
  }

  private start({ name, steps, origin }: Listing, { start, mistakes, borrowed }: CompiledStream): Running {
    if (mistakes.length > 0) throw new OperatorError(mistakes.map(({ message }) => message).join("\n"));
    const scope = new Scope(this.runtime, this.runtime.raise);
    const label = `stream ${name}`;
    const own = activity(label);
    show(own);
    const entrance = { label, enter: start(() => undefined, scope), activity: own, meter: scope.meter };
    return { name, steps, origin, borrowed, scope, entrance };
  }

  private change(next: Map<string, Running>): void {
    for (const [name, { scope }] of this.running) if (next.get(name)?.scope !== scope) scope?.end();
    this.running = next;
    this.runtime.shares.streams = next.size;
    this.runtime.entrances = new Map([...next].map(([name, { entrance }]) => [name, entrance]));
  }
}
