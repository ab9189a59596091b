import { BatchReader } from "../batch.js";
import { Engine } from "../engine.js";
import { Learnt } from "../learnt.js";
import type { Program } from "../program.js";
import type { Moment, Task } from "../protocol.js";
import type { Exits } from "../runtime.js";
import { moveTimes, type Piece } from "../saved.js";
import { awaited, type Work } from "./work.js";
import type { Notes } from "./notes.js";
import type { Notices } from "./notices.js";
import type { Entry, StateFile, Stretch } from "./state-file.js";

/** Less than this between the two clocks is no step. */
const STEP_SECONDS = 2;
/** A large state is saved less often than at each flush, since the journal serves as well. */
const SAVING_TIME_SHARE = 0.01;
const QUICK_MILLISECONDS = 50;
/** For a fork or an indexed event, and for an event in a window. Events wait meanwhile, so it is judged beforehand. */
const [MILLISECONDS_PER_KEY, MILLISECONDS_PER_EVENT] = [0.01, 0.002];
/** Bounds what a start has to run again. */
const MAX_JOURNAL_BYTES = 64 << 20;
/** By then, whatever could be suspended has been, so the saved state itself is at fault. */
const MAX_FAILED_STARTS = 5;

/** Keeps the engine's state across restarts, crashes and steps of the machine's clock. */
export class Keeper {
  engine!: Engine;
  private program!: Program;
  private moment: Moment | undefined;
  private readonly learnt = new Learnt();
  /** What has been run of the batch in hand, and is not in the journal yet. */
  private stretch: Stretch | undefined;
  private hasTaught = false;
  private savedAt = 0;
  private isReplaying = false;
  private readonly exits: Exits;

  constructor(
    private readonly file: StateFile | undefined,
    private readonly notices: Notices,
    private readonly notes: Notes,
    { output, publish }: Required<Pick<Exits, "output" | "publish">>,
  ) {
    const unlessReplaying =
      (exit: typeof output): typeof output =>
      (name, event) => {
        if (!this.isReplaying) exit(name, event);
      };
    this.exits = { output: unlessReplaying(output), publish: unlessReplaying(publish), notify: notices.add };
  }

  /** Brings the streams to where the last run left them, with its config. `reconfigure` must follow. */
  *restore(program: Program, failedStarts: number): Work<void> {
    const { file, notices, notes } = this;
    const isHopeless = failedStarts >= MAX_FAILED_STARTS;
    if (isHopeless) file?.setAside();
    const bytes = file && !isHopeless && (yield* awaited(file.load()));
    const entries = bytes ? yield* file.read(bytes) : [];
    const head = entries.find((entry) => entry.kind === "head");
    const rules = { ...program.settings.rules, ...head?.settings.rules };
    for (const entry of entries)
      if (entry.kind === "head" || entry.kind === "stored") notices.noteStored(entry.notices);
    notices.issued = head?.notices ?? 0;
    this.moment = head?.moment;
    // All but the notices that no sink has stored was said and sent the first time.
    notes.isMuted = this.isReplaying = true;
    // A stream that has since been suspended must still learn what it has fired, unless that makes the room fail.
    const suspended = [...(head?.suspended ?? []), ...(failedStarts > 0 ? program.suspended : [])];
    const settings = { ...program.settings, ...head?.settings, rules };
    this.start({ ...program, settings, suspended }, entries as Piece[]);
    const learnt = new Learnt();
    for (const entry of entries) if (entry.kind === "run") yield* this.replay(entry, learnt);
    notes.isMuted = this.isReplaying = false;
    notices.issued = Math.max(notices.issued, notices.stored);
  }

  reconfigure(program: Program, renamedSinks: ReadonlyMap<string, string> | undefined): void {
    this.engine.reconfigure((this.program = program), renamedSinks);
  }

  /** Comes before all that happens at a moment. */
  *arrive(moment: Moment): Work<void> {
    const last = this.moment ?? moment;
    const isRestart = last.run !== moment.run;
    const gap = moment.wall - last.wall - (isRestart ? 0 : moment.steady - last.steady);
    const isOutage = isRestart && gap > 0;
    const isStep = !isOutage && Math.abs(gap) > STEP_SECONDS;
    this.moment = moment;
    if (isOutage) this.engine.noteOutage(last.wall, moment.wall);
    if (isStep) yield* this.moveTime(gap);
    this.engine.arrive(moment.wall);
    // A restart is saved with the config that follows.
    if (isStep && !isRestart) yield* this.save();
  }

  /** Gives the reader of a batch, and where to count each event that has been run. */
  begin({ batch, lesson, stream }: Task & { kind: "events" }): [BatchReader, { to: number }] {
    const { learnt } = this;
    learnt.learn(lesson);
    this.stretch = {
      batch,
      stream,
      lesson: this.hasTaught ? lesson : { from: 0, phrases: learnt.phrases },
      from: 0,
      to: 0,
    };
    this.hasTaught = true;
    return [new BatchReader(batch, learnt), this.stretch];
  }

  /** Journals what has happened, and lets the notices go that it has led to. */
  *commit(): Work<void> {
    const { file, notices, stretch, engine } = this;
    file?.append({ kind: "run", moment: this.moment!, clocks: engine.clocks, ...stretch });
    if (stretch) [stretch.from, stretch.lesson] = [stretch.to, undefined];
    if (file && notices.areHeld) yield file.written();
    notices.release();
  }

  /** For the end of a task. */
  *commitAndSave(isFlush: boolean): Work<void> {
    yield* this.commit();
    this.stretch = undefined;
    const isLong = (this.file?.journalBytes ?? 0) > MAX_JOURNAL_BYTES;
    if (isLong || (isFlush && this.isSaveDue())) yield* this.save();
  }

  noteStored(notices: number): void {
    this.notices.noteStored(notices);
    this.file?.append({ kind: "stored", notices });
  }

  /** Saves all, and begins a new journal. A change that the journal does not hold must be followed by this. */
  *save(): Work<void> {
    const { file, notices, engine } = this;
    notices.release();
    if (!file) return;
    // What no sink has yet can be made again only from the old file.
    yield notices.allStored();
    const { rules, flushInterval, sinks, eventSinks } = this.program.settings;
    const settings = { rules, flushInterval, sinks, eventSinks };
    const { suspended } = this.program;
    const head: Entry = { kind: "head", settings, suspended, notices: notices.issued, moment: this.moment! };
    this.hasTaught = false;
    if (engine.isEmpty) file.remove();
    else yield* file.replace(between(head, engine.save()));
    this.savedAt = performance.now();
  }

  /** Saves, and waits for the disk. */
  *saveNow(): Work<void> {
    yield* this.save();
    yield this.file?.written();
  }

  private isSaveDue(): boolean {
    const { forks, indexed, heldEvents } = this.engine.counts;
    const cost = (forks + indexed) * MILLISECONDS_PER_KEY + heldEvents * MILLISECONDS_PER_EVENT;
    return cost < QUICK_MILLISECONDS || performance.now() - this.savedAt >= cost / SAVING_TIME_SHARE;
  }

  private start(program: Program, saved: readonly Piece[]): void {
    this.engine = new Engine((this.program = program), this.notes, this.exits, saved);
  }

  private *replay(entry: Entry & { kind: "run" }, learnt: Learnt): Work<void> {
    const { moment, stream, batch, lesson, from = 0, to = batch?.count ?? 0, clocks } = entry;
    const { engine } = this;
    engine.arrive((this.moment = moment).wall);
    if (lesson) learnt.learn(lesson);
    const reader = batch && new BatchReader(batch, learnt);
    for (let at = 0; at < to; at++) {
      const given = reader!.next()!;
      if (at < from) continue;
      const event = engine.admit({ ...given, attributes: given.attributes && { ...given.attributes } }, stream);
      while (engine.fireBefore(event, stream)) yield;
      engine.run(event, stream);
      yield;
    }
    yield* engine.catchUp(clocks);
  }

  /** Starts the streams again with all their times moved, so that to them no time has passed, and none comes twice. */
  private *moveTime(seconds: number): Work<void> {
    const pieces: Piece[] = [];
    const addressed = new Set(this.engine.clocks.flatMap(([stream]) => stream ?? []));
    for (const piece of this.engine.save()) {
      const copy = structuredClone(piece);
      const isLive = piece.kind === "limits" || !addressed.has(piece.stream!);
      if (isLive && piece.kind !== "stream") moveTimes(copy, seconds);
      if (piece.kind !== "clocks") pieces.push(copy);
      yield;
    }
    this.start(this.program, pieces);
    const step = `${Math.round(Math.abs(seconds))} s ${seconds > 0 ? "ahead" : "back"}`;
    this.notes.warn("clock step", () => `This machine's clock was set ${step}, and the streams have followed it`);
  }
}

function* between(head: Entry, pieces: Iterable<Piece>): Generator<Entry> {
  yield head;
  yield* pieces;
  yield head;
}
