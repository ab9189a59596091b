import { messageOf } from "../../base/errors.js";
import type { StreamConfig } from "../config.js";
import type { Engine } from "../engine.js";
import { loadProgram, tryProgram } from "../program.js";
import type { Configuration, Outcome, Task } from "../protocol.js";
import type { Readers } from "../readers/readers.js";
import { shownTrace } from "../trace.js";
import { Keeper } from "./keeper.js";
import type { Notes } from "./notes.js";
import { Notices } from "./notices.js";
import type { Outbox } from "./outbox.js";
import { StateFile } from "./state-file.js";
import { awaited, type Work } from "./work.js";

/** A pause costs as much as a light event does, so those go several at a time. A user's action may take any time. */
const MAX_EVENTS_PER_STEP = 16;
const LIGHT_STEP_MILLISECONDS = 0.2;

/** Does what the gateway asks of the streams. */
export class Tasks {
  /** Those that users' actions come from. */
  modules: readonly string[] = [];
  private keeper: Keeper | undefined;
  private readonly notices: Notices;

  constructor(
    private readonly notes: Notes,
    private readonly outbox: Outbox,
    private readonly readers: Readers,
  ) {
    this.notices = new Notices(outbox);
  }

  get engine(): Engine | undefined {
    return this.keeper?.engine;
  }

  noteStored(notices: number): void {
    this.keeper?.noteStored(notices);
  }

  *run(task: Task): Work<Outcome> {
    try {
      if (task.kind === "trial") {
        return { trial: tryProgram(yield* awaited(loadProgram(task.settings)), this.notes) };
      }
      if (task.kind === "configure") return yield* this.configure(task);
      if (task.kind === "trace") return { trace: this.engine!.streams.traceOf(task.name)?.map(shownTrace) };
      if (task.kind === "events") yield* this.take(task);
      else if (task.kind === "advance") yield* this.advance(task);
      else if (task.kind === "subscriptions") this.readers.subscribe(task.all);
      else if (task.kind === "withdraw") this.readers.withdraw(task.id);
      else if (task.kind === "ask") this.readers.ask(task.id, task.question, this.engine!.indexed());
      else yield* this.change(task);
      return {};
    } catch (error) {
      // Any other task has nobody to tell, and leaves the streams in a state that only a new start mends.
      if (task.kind !== "trial" && task.kind !== "add" && task.kind !== "remove") throw error;
      return { error: messageOf(error) };
    }
  }

  private *configure(configuration: Configuration): Work<Outcome> {
    const { settings, suspended, added, stateFile, failedStarts = 0, moment, renamedSinks } = configuration;
    const { notes, outbox, readers } = this;
    const isFresh = !this.keeper;
    this.modules = settings.rules.modules;
    // The modules passed their trial, but a file may have changed since. Streams that need none of it still run.
    const program = yield* awaited(loadProgram(settings, suspended, (error) => notes.log.error({}, messageOf(error))));
    const file = stateFile === undefined ? undefined : new StateFile(stateFile, notes);
    const keeper = (this.keeper ??= new Keeper(file, this.notices, notes, {
      output: outbox.add,
      publish: readers.publish,
    }));
    if (isFresh) yield* keeper.restore(program, failedStarts);
    yield* keeper.arrive(moment);
    const { streams } = keeper.engine;
    // Nobody could remove what an earlier run has left, or a stream whose removal did not reach the disk.
    if (isFresh && (configuration.hasRestored || !settings.rules.allowChanges)) {
      for (const { name } of streams.added) if (!added.some((one) => one.name === name)) streams.discard(name);
    }
    keeper.reconfigure(program, renamedSinks);
    for (const { name, json } of added) {
      streams.restore(name, JSON.parse(json) as StreamConfig);
      yield;
    }
    yield* keeper.save();
    const listed = streams.added.map(({ name, config }) => ({ name, json: JSON.stringify(config) }));
    return { broken: streams.broken, added: listed };
  }

  private *change(task: Task & { kind: "add" | "remove" | "save" }): Work<void> {
    const keeper = this.keeper!;
    if (task.kind === "add") keeper.engine.streams.add(task.name, JSON.parse(task.json));
    else if (task.kind === "remove") keeper.engine.streams.remove(task.name);
    else {
      yield* keeper.arrive(task.moment);
      // The stop may have no time for the rest.
      yield* keeper.commit();
    }
    yield* keeper.saveNow();
  }

  private *advance({ time, unheard, moment }: Task & { kind: "advance" }): Work<void> {
    const keeper = this.keeper!;
    yield* keeper.arrive(moment);
    if (unheard) {
      keeper.engine.noteOutage(moment.wall - unheard, moment.wall);
      yield* keeper.save();
    }
    for (const timers = keeper.engine.advance(time); !timers.next().done;) yield* this.pause();
    yield* keeper.commitAndSave(true);
  }

  private *take(task: Task & { kind: "events" }): Work<void> {
    const keeper = this.keeper!;
    const { stream, moment } = task;
    yield* keeper.arrive(moment);
    const [{ engine }, [reader, done]] = [keeper, keeper.begin(task)];
    let [perStep, left, lookedAt] = [1, 1, performance.now()];
    for (let given = reader.next(); given; given = reader.next()) {
      const event = engine.admit(given, stream);
      while (engine.fireBefore(event, stream)) yield* this.pause();
      // The points of a path share their attributes, so what a user's action wrote there would stay for good.
      const mayBeChanged = this.modules.length > 0 && event.attributes;
      engine.run(mayBeChanged ? { ...event, attributes: { ...event.attributes } } : event, stream);
      done.to++;
      if (--left > 0) continue;
      const isLight = this.modules.length === 0 && performance.now() - lookedAt < LIGHT_STEP_MILLISECONDS;
      left = perStep = isLight ? Math.min(2 * perStep, MAX_EVENTS_PER_STEP) : 1;
      if (this.notices.areDue) yield* keeper.commit();
      yield;
      lookedAt = performance.now();
    }
    yield* keeper.commitAndSave(false);
  }

  private *pause(): Work<void> {
    if (this.notices.areDue) yield* this.keeper!.commit();
    yield;
  }
}
