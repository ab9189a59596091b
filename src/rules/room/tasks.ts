import { messageOf } from "../../base/errors.js";
import { BatchReader } from "../batch.js";
import { Engine } from "../engine.js";
import { Learnt } from "../learnt.js";
import { loadProgram, tryProgram } from "../program.js";
import type { Configuration, Outcome, Task } from "../protocol.js";
import type { Readers } from "../readers/readers.js";
import type { Notes } from "./notes.js";
import type { Outbox } from "./outbox.js";

/** A task in steps. It yields where the room may attend to other things, and a promise where it must wait. */
export type Work = Generator<Promise<unknown> | undefined, Outcome>;

/** A pause costs as much as a light event does, so those go several at a time. A user's action may take any time. */
const MAX_EVENTS_PER_STEP = 16;
const LIGHT_STEP_MILLISECONDS = 0.2;

/** Does what the gateway asks of the streams. */
export class Tasks {
  engine: Engine | undefined;
  /** Those that users' actions come from. */
  modules: readonly string[] = [];
  private wallTime = 0;
  private readonly learnt = new Learnt();

  constructor(
    private readonly notes: Notes,
    private readonly outbox: Outbox,
    private readonly readers: Readers,
  ) {}

  *run(task: Task): Work {
    try {
      if (task.kind === "trial") {
        return { trial: tryProgram(yield* awaited(loadProgram(task.settings)), this.notes) };
      }
      if (task.kind === "configure") {
        yield* this.configure(task);
        return { broken: this.engine!.brokenStreams };
      }
      if (task.kind === "events") yield* this.take(task);
      else if (task.kind === "advance") yield* this.engine!.advance(task.time);
      else if (task.kind === "add") this.engine!.addStream(task.name, JSON.parse(task.steps));
      else if (task.kind === "remove") this.engine!.removeStream(task.name);
      else if (task.kind === "subscriptions") this.readers.subscribe(task.all);
      else if (task.kind === "withdraw") this.readers.withdraw(task.id);
      else this.readers.ask(task.id, task.question, this.engine!.indexed());
      return {};
    } catch (error) {
      // Any other task has nobody to tell, and leaves the streams in a state that only a new start mends.
      if (task.kind !== "trial" && task.kind !== "add" && task.kind !== "remove") throw error;
      return { error: messageOf(error) };
    }
  }

  private *configure({ settings, suspended, added }: Configuration): Generator<Promise<unknown> | undefined> {
    const { notes, outbox, readers } = this;
    this.modules = settings.rules.modules;
    // The modules passed their trial, but a file may have changed since. Streams that need none of it still run.
    const program = yield* awaited(loadProgram(settings, suspended, (error) => notes.log.error({}, messageOf(error))));
    if (this.engine) this.engine.reconfigure(program);
    else
      this.engine = new Engine(program, notes, { output: outbox.add, publish: readers.publish }, () => this.wallTime);
    for (const { name, steps } of added) {
      this.engine.restoreStream(name, JSON.parse(steps) as unknown[]);
      yield;
    }
  }

  private *take({ batch, wallTime, lesson }: Task & { kind: "events" }): Generator<undefined> {
    this.learnt.learn(lesson);
    const [engine, reader] = [this.engine!, new BatchReader(batch, this.learnt)];
    this.wallTime = wallTime;
    let [perStep, left, lookedAt] = [1, 1, performance.now()];
    for (let event = reader.next(); event; event = reader.next()) {
      while (engine.fireBefore(event)) yield;
      // The points of a path share their attributes, so what a user's action wrote there would stay for good.
      const mayBeChanged = this.modules.length > 0 && event.attributes;
      engine.inject(mayBeChanged ? { ...event, attributes: { ...event.attributes } } : event);
      if (--left > 0) continue;
      const isLight = this.modules.length === 0 && performance.now() - lookedAt < LIGHT_STEP_MILLISECONDS;
      left = perStep = isLight ? Math.min(2 * perStep, MAX_EVENTS_PER_STEP) : 1;
      yield;
      lookedAt = performance.now();
    }
  }
}

function* awaited<Value>(promise: Promise<Value>): Generator<Promise<unknown>, Value> {
  let read: (() => Value) | undefined;
  yield promise.then(
    (value) => (read = () => value),
    (error: unknown) =>
      (read = () => {
        throw error;
      }),
  );
  return read!();
}
