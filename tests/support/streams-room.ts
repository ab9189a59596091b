import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { checkConfig } from "../../src/config/check.js";
import { eventsIn, BatchWriter } from "../../src/rules/batch.js";
import { settingsOf, stateFileOf } from "../../src/rules/config.js";
import { Phrasebook } from "../../src/rules/phrasebook.js";
import { Notes } from "../../src/rules/room/notes.js";
import { Outbox } from "../../src/rules/room/outbox.js";
import { Tasks } from "../../src/rules/room/tasks.js";
import { scratchFolder } from "./scratch.js";

export const START = 1_700_000_040;

/** The streams' room with its real file, in this process and under a clock that the test moves. */
export class StreamsRoom {
  /** The machine's clock, and one that is never set. */
  wall = START;
  steady = 0;
  notices = [];
  notes = [];
  run = 0;
  book = new Phrasebook();

  constructor(settings) {
    this.settings = { sinks: { pager: { type: "webhook", url: "http://127.0.0.1:1" } }, ...settings };
    this.dataDir = scratchFolder();
  }

  get stateFile() {
    return stateFileOf({ dataDir: this.dataDir });
  }

  get moment() {
    return { wall: this.wall, steady: this.steady, run: this.run };
  }

  /** Each notice's last event, as `host state`. */
  get pages() {
    return this.notices.map(({ events }) => [events.at(-1).host, events.at(-1).state].filter(Boolean).join(" "));
  }

  get drops() {
    const drops = {};
    for (const { cause, count } of this.notes) if (cause) drops[cause.reason] = (drops[cause.reason] ?? 0) + count;
    return drops;
  }

  async start(changes = {}, task = {}) {
    const notes = new Notes();
    this.outbox = new Outbox(notes);
    this.tasks = new Tasks(notes, this.outbox, { publish() {} });
    this.run++;
    this.book.startOver();
    await this.reload(changes, task);
    return this;
  }

  reload(changes, task = {}) {
    const settings = settingsOf(checkConfig(Object.assign(this.settings, changes)));
    const { stateFile, moment } = this;
    return this.do({ kind: "configure", settings, suspended: [], added: [], stateFile, moment, ...task });
  }

  /** Lets time pass, without a flush. */
  wait(seconds) {
    this.wall += seconds;
    this.steady += seconds;
  }

  flush(secondsLater = 0, killed = undefined) {
    this.wait(secondsLater);
    return this.do({ kind: "advance", time: this.wall, moment: this.moment }, killed);
  }

  send(events, { stream = undefined, killed = undefined } = {}) {
    const writer = new BatchWriter(this.book);
    for (const event of [events].flat()) writer.addEvent({ time: this.wall, ...event });
    const batch = writer.finish();
    return this.do({ kind: "events", batch, lesson: this.book.nextLesson(), stream, moment: this.moment }, killed);
  }

  async restart({ secondsAway = 0, changes = {} } = {}) {
    await this.do({ kind: "save", moment: this.moment });
    await this.close();
    this.wait(secondsAway);
    await this.start(changes);
  }

  /**
   * Runs a task, and takes its notices as the gateway does. `killed` ends the process as the task's notices leave it:
   * "before" or "after" the sinks have them, and in either case before it has heard so. It is then started again.
   */
  async do(task, killed = undefined) {
    const { tasks, outbox } = this;
    const work = tasks.run(task);
    const { keeper } = tasks;
    for (let step = work.next(); ; step = work.next()) {
      this.notes.push(...tasks.notes.take());
      if (killed && (step.done || !outbox.isEmpty)) {
        // Nothing waits for the journal of a task without notices, so that is the first time from which it counts.
        if (outbox.isEmpty) await keeper.file.written();
        const hasRun = task.kind === "events" && keeper.stretch?.from !== 0;
        const disk = readFileSync(this.stateFile);
        if (killed === "after") this.takeNotices();
        await this.close();
        await this.startOn(disk);
        // What the journal does not hold yet is what a sender would send again, or the next flush.
        if (step.done || hasRun) return undefined;
        return this.do({ ...task, moment: this.moment, lesson: task.lesson && this.book.nextLesson() });
      }
      const stored = this.takeNotices();
      if (stored) tasks.noteStored(stored);
      if (step.done) return tasks.keeper.file.queue.then(() => step.value);
      await step.value;
    }
  }

  /** Starts in a new data folder that has this file. */
  startOn(disk) {
    this.dataDir = scratchFolder();
    mkdirSync(dirname(this.stateFile));
    writeFileSync(this.stateFile, disk);
    return this.start();
  }

  async close() {
    const { file } = this.tasks.keeper;
    await file.queue;
    await file.closeFile();
    return existsSync(this.stateFile) ? readFileSync(this.stateFile) : undefined;
  }

  takeNotices() {
    let last = 0;
    while (!this.outbox.isEmpty) {
      const notices = this.outbox.take().flatMap(([sink, batch, heads]) => {
        const events = eventsIn(batch);
        return heads.map((head) => ({ sink, ...head, events: events.splice(0, head.count) }));
      });
      this.notices.push(...notices.sort((a, b) => a.number - b.number));
      last = Math.max(last, notices.at(-1)?.number ?? 0);
    }
    return last;
  }
}
