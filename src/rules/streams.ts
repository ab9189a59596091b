import { isDeepStrictEqual } from "node:util";
import { messageOf, OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import type { StreamEvent } from "../model/event.js";
import { NAME, NAME_RULE } from "./config.js";
import type { Runtime } from "./runtime.js";
import { Scope } from "./scope.js";
import type { RulesSetup } from "./setup.js";

const MAX_ADDED_STREAMS = 100;

export interface StreamListing {
  readonly name: string;
  readonly steps: unknown[];
  readonly origin: "config" | "api";
}

interface Running extends StreamListing {
  readonly borrowed: ReadonlySet<string>;
  readonly scope: Scope;
  readonly enter: (event: StreamEvent) => void;
}

/** The running streams: those of the config in its order, then those that were added. */
export class Streams {
  private running = new Map<string, Running>();

  constructor(
    private setup: RulesSetup,
    private readonly runtime: Runtime,
  ) {
    this.apply(setup);
  }

  list(): StreamListing[] {
    return [...this.running.values()].map(({ name, steps, origin }) => ({ name, steps, origin }));
  }

  /** A stream keeps its state if its steps, and the modules of its actions, are as they were. */
  apply(setup: RulesSetup): void {
    const { actions: lastActions } = this.setup;
    const { log } = this.runtime.telemetry;
    this.setup = setup;
    const next = new Map<string, Running>();
    for (const [name, steps] of Object.entries(setup.config.streams)) {
      const old = this.running.get(name);
      if (old?.origin === "api") log.warn({}, `The config's stream ${name} replaces the one that was added over HTTP`);
      const isSame =
        old !== undefined &&
        isDeepStrictEqual(old.steps, steps) &&
        [...old.borrowed].every((action) => lastActions.get(action) === setup.actions.get(action));
      try {
        next.set(name, isSame ? { ...old, origin: "config" } : this.start({ name, steps, origin: "config" }));
      } catch (error) {
        // It compiled a moment ago, so only a user's action that changes its mind gets here.
        log.error({}, `Stream ${name} does not run: ${messageOf(error)}`);
      }
    }
    for (const [name, old] of this.running) if (old.origin === "api" && !next.has(name)) next.set(name, old);
    this.change(next);
  }

  /** Replaces an added stream of the same name, unless the steps are the same too. */
  add(name: string, steps: unknown): void {
    this.checkChange(name);
    if (!NAME.test(name)) throw new OperatorError(`A stream's name ${NAME_RULE}`);
    if (!Array.isArray(steps)) throw new OperatorError("A stream is a list of steps");
    const old = this.running.get(name);
    if (isDeepStrictEqual(old?.steps, steps)) return;
    if (!old && this.list().filter(({ origin }) => origin === "api").length >= MAX_ADDED_STREAMS) {
      throw new OperatorError(`At most ${MAX_ADDED_STREAMS} streams can be added`);
    }
    this.change(new Map(this.running).set(name, this.start({ name, steps, origin: "api" })));
  }

  remove(name: string): boolean {
    this.checkChange(name);
    const next = new Map(this.running);
    const wasThere = next.delete(name);
    this.change(next);
    return wasThere;
  }

  private checkChange(name: string): void {
    const { rules, streams } = this.setup.config;
    if (!rules.allowChanges) throw new OperatorError("Streams can be changed only with rules.allowChanges: true");
    if (Object.hasOwn(streams, name)) {
      throw new OperatorError(`Stream ${quote(name)} belongs to the config; change it there`);
    }
  }

  private start(listing: StreamListing): Running {
    const { name, steps, origin } = listing;
    const { runtime } = this;
    const { compile, actions, config } = this.setup;
    const { start, mistakes, borrowed } = compile!(name, steps, runtime, {
      actions,
      sinks: Object.keys(config.sinks),
      streams: [...new Set([...Object.keys(config.streams), ...this.running.keys(), name])],
      mayUseModules: origin === "config",
    });
    if (mistakes.length > 0) throw new OperatorError(mistakes.map(({ message }) => message).join("\n"));
    const scope = new Scope(runtime, runtime.raise);
    return { ...listing, borrowed, scope, enter: start(() => undefined, scope) };
  }

  private change(next: Map<string, Running>): void {
    for (const [name, { scope }] of this.running) if (next.get(name)?.scope !== scope) scope.end();
    this.running = next;
    this.runtime.entries = new Map([...next].map(([name, { enter }]) => [name, enter]));
  }
}
