import { messageOf } from "../../base/errors.js";
import { Room, type RoomFailure } from "../../base/rooms/room.js";
import { toBytes } from "../../base/settings/values.js";
import { runInSlices, type Steps } from "../../base/slices.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import { waitUntil } from "../../base/wait.js";
import { Wakeup } from "../../base/wakeup.js";
import type { StreamEvent } from "../../model/event.js";
import type { PointBatch } from "../../model/point-batch.js";
import { findRenamed } from "../../sinks/config.js";
import type { Sinks } from "../../sinks/sinks.js";
import { heapMegabytesOf, settingsOf, stateFileOf, type RulesSections } from "../config.js";
import {
  ROOM,
  thisMoment,
  type AddedStream,
  type EngineCounts,
  type Order,
  type Report,
  type Task,
} from "../protocol.js";
import type { Subscriptions } from "../subscriptions.js";
import { Backlog, type Entry } from "./backlog.js";
import { Outputs } from "./outputs.js";
import { Requests } from "./requests.js";
import { Suspects } from "./suspects.js";

/** How long a few events wait for more, since a message costs as much as a hundred of them. */
const LINGER_MILLISECONDS = 5;
/** Alerts wait behind a flood, so from this lag on its sender waits too, but for only this share of the usual time. */
const [LAG_MILLISECONDS, LAG_SHARE] = [250, 0.05];
/** For a module that waits for ever as it is imported, while its process goes on answering. */
const MAX_CONFIGURE_SECONDS = 60;

/** The gateway's end of the streams' room. It holds all that is needed to start the room again. */
export class Link {
  /** The JSON of the streams that were added over HTTP. */
  readonly added = new Map<string, string>();
  readonly backlog = new Backlog();
  readonly requests = new Requests(this.backlog, (entry, isUrgent) => this.enqueue(entry, isUrgent));
  readonly outputs: Outputs;
  counts: EngineCounts | undefined;
  /** Until then, `added` lacks those of the last run. */
  hasRestored = false;
  private readonly room: Room<Order, Report>;
  private readonly suspects: Suspects;
  private readonly progress = new Wakeup();
  private state: "up" | "down" | "closed" = "up";
  /** What the room is working on. */
  private current: Entry | undefined;
  private failures = 0;
  private failedStarts = 0;
  private isPacing = true;
  private delivery: Promise<void> | undefined;
  private linger: NodeJS.Timeout | undefined;
  private watchdog: NodeJS.Timeout | undefined;
  /** As the room was last told. */
  private suspended: readonly string[] = [];
  /** Those of the last config that a room has taken. */
  private knownSinks: RulesSections["sinks"];
  private broken: readonly string[] = [];

  constructor(
    private config: RulesSections,
    private readonly sinks: Sinks,
    private readonly subscriptions: Subscriptions,
    private readonly telemetry: Telemetry,
  ) {
    this.outputs = new Outputs(config, sinks, telemetry);
    this.knownSinks = config.sinks;
    this.suspects = new Suspects(telemetry.log);
    this.backlog.maxBytes = toBytes(config.rules.queueSize);
    this.room = new Room(
      {
        ...ROOM,
        heapMegabytes: heapMegabytesOf(config.rules),
        onAnswer: (report) => this.takeReport(report),
        onFailure: (failure) => this.takeFailure(failure),
        onRestart: () => this.start(),
      },
      telemetry,
    );
    this.start();
  }

  get isIdle(): boolean {
    return !this.current && !this.delivery && this.backlog.isEmpty;
  }

  /** In seconds since the epoch. Null where a module no longer loads, and undefined for a stream that runs. */
  suspendedUntil(stream: string): number | null | undefined {
    const isBroken = this.broken.includes(stream);
    const until = this.suspects.suspendedUntil([`stream ${stream}`, ...(isBroken ? this.moduleParts : [])]);
    return until ?? (isBroken ? null : undefined);
  }

  take(points: PointBatch, events: readonly StreamEvent[] | undefined, stream?: string): number {
    const taken = this.state === "closed" ? 0 : this.backlog.addEvents(points, events, stream);
    const left = (events ?? points).length - taken;
    if (this.state === "closed") this.lose("shutdown", left, "the gateway is stopping");
    else this.lose("queue_full", left, "they are too far behind, and rules.queueSize is reached");
    if (this.backlog.hasEntries) this.pump();
    else if (taken > 0) this.linger ??= setTimeout(() => this.pump(), LINGER_MILLISECONDS);
    return taken;
  }

  /** The other half of the queue is for what is under way, and for senders that cannot wait. */
  pace(milliseconds: number): Promise<unknown> | undefined {
    const isFull = this.backlog.bytes > this.backlog.maxBytes / 2;
    const isBehind = (): boolean =>
      isFull
        ? this.backlog.bytes > this.backlog.maxBytes / 2
        : performance.now() - (this.current?.since ?? Infinity) > LAG_MILLISECONDS;
    const mayGoOn = (): boolean => !isBehind() || this.state !== "up" || !this.isPacing;
    const deadline = performance.now() + milliseconds * (isFull ? 1 : LAG_SHARE);
    return mayGoOn() ? undefined : this.progress.until(mayGoOn, deadline);
  }

  stopPacing(): void {
    this.isPacing = false;
    this.progress.wake();
  }

  advance(time: number, unheard = 0): void {
    const moment = thisMoment();
    const task = (): Task => ({ kind: "advance", time, unheard, moment });
    this.enqueue({ kind: "advance", task, since: performance.now(), mustRun: unheard > 0 });
    if (this.state === "up" && this.suspects.suspended.length < this.suspended.length) this.enqueue(this.configuring());
    void runInSlices(this.outputs.expire());
  }

  /** The events that wait still meet the streams as they were. */
  reconfigure(config: RulesSections): void {
    this.config = config;
    this.outputs.reconfigure(config);
    this.backlog.maxBytes = toBytes(config.rules.queueSize);
    this.suspects.pardon();
    for (const name of Object.keys(config.streams)) this.added.delete(name);
    this.enqueue(this.configuring());
  }

  addStream(stream: AddedStream): Promise<void> {
    return this.requests.run({ kind: "add", ...stream }, () => {
      this.suspects.pardon(`stream ${stream.name}`);
      if (!Object.hasOwn(this.config.streams, stream.name)) this.added.set(stream.name, stream.json);
    });
  }

  removeStream(name: string): Promise<boolean> {
    return this.requests.run({ kind: "remove", name }, () => this.added.delete(name));
  }

  /** Saves the streams' state, after all that waits. */
  save(): void {
    const moment = thisMoment();
    this.enqueue({ kind: "save", task: () => ({ kind: "save", moment }) });
  }

  resubscribe(): void {
    this.enqueue(this.subscribing());
  }

  /** Whether all that was taken has been through the streams, and their outputs have reached the sinks. */
  settle(deadline: number): Promise<boolean> {
    this.pump();
    return this.progress.until(() => this.isIdle, deadline);
  }

  /** Waits until what has been queued so far is done, and its outputs have reached the sinks. */
  async reached(deadline: number): Promise<void> {
    const ended = new Promise((onEnd) =>
      this.enqueue({ kind: "trace", task: () => ({ kind: "trace", name: "" }), onEnd }),
    );
    await waitUntil(
      deadline,
      ended.then(() => this.delivery),
    );
  }

  async close(): Promise<void> {
    this.state = "closed";
    clearTimeout(this.linger);
    this.abandon(this.backlog.takeAll(), "shutdown", "the stop could not wait for them");
    await Promise.all([this.room.close(), this.delivery]);
  }

  private get moduleParts(): string[] {
    return this.config.rules.modules.map((module) => `module ${module}`);
  }

  private start(): void {
    this.state = "up";
    this.backlog.book.startOver();
    this.backlog.addFirst(this.configuring(true), this.subscribing());
    this.pump();
  }

  private configuring(isFresh = false): Entry {
    let { sinks } = this.config;
    const task = (): Task => {
      const cause = `it did not load its modules and its state in ${MAX_CONFIGURE_SECONDS} s`;
      this.watchdog = setTimeout(() => this.room.fail({ reason: "stuck", cause }), 1000 * MAX_CONFIGURE_SECONDS);
      const added = isFresh ? [...this.added].map(([name, json]) => ({ name, json })) : [];
      const suspended = (this.suspended = this.suspects.suspended);
      sinks = this.config.sinks;
      const renamedSinks = findRenamed(this.knownSinks, sinks);
      const start = { failedStarts: this.failedStarts, hasRestored: this.hasRestored };
      const [settings, stateFile] = [settingsOf(this.config), stateFileOf(this.config)];
      return { kind: "configure", settings, suspended, added, stateFile, renamedSinks, ...start, moment: thisMoment() };
    };
    this.suspended = this.suspects.suspended;
    const onEnd: Entry["onEnd"] = (outcome) => {
      clearTimeout(this.watchdog);
      if (outcome) [this.failedStarts, this.knownSinks] = [0, sinks];
      this.broken = outcome?.broken ?? this.broken;
      if (!outcome?.added || this.hasRestored) return;
      this.hasRestored = true;
      for (const { name, json } of outcome.added)
        if (!Object.hasOwn(this.config.streams, name)) this.added.set(name, json);
    };
    return { kind: "configure", task, onEnd };
  }

  private subscribing(): Entry {
    return { kind: "subscriptions", task: () => ({ kind: "subscriptions", all: this.subscriptions.list() }) };
  }

  private enqueue(entry: Entry, isUrgent = false): void {
    if (this.state === "closed") entry.onEnd?.(undefined);
    else if (isUrgent) this.backlog.addFirst(entry);
    else this.backlog.add(entry);
    this.pump();
  }

  /** Gives the room its next task if it has none. After a report, a few events are left to linger. */
  private pump(mayReport = false): void {
    if (!mayReport) {
      clearTimeout(this.linger);
      this.linger = undefined;
    }
    if (this.state !== "up") return;
    const isDue = !this.current && (this.backlog.hasEntries || !this.linger);
    const entry = isDue ? (this.current = this.backlog.take()) : undefined;
    const waited = entry?.since === undefined ? 0 : performance.now() - entry.since;
    if (entry || mayReport) this.room.send({ task: entry?.task(), waited, mayReport });
  }

  private takeReport(report: Report): void {
    const { current } = this;
    const { outcome } = report;
    this.counts = report.counts;
    // The room gets its next task at once, but sends no more until this report has been dealt with.
    if (outcome) {
      this.current = undefined;
      current?.onEnd?.(outcome);
      if (report.outputs.length > 0 && this.backlog.hasEntries) this.pump();
    }
    const failures = this.failures;
    const delivery = (this.delivery = (this.delivery ?? Promise.resolve())
      .then(() => runInSlices(this.deliver(report)))
      .catch((error: unknown) => this.telemetry.warn("rules report", () => messageOf(error), "error"))
      .then(() => {
        if (this.delivery === delivery) this.delivery = undefined;
        if (failures === this.failures) {
          this.pump(true);
          void this.confirm(report);
        }
        this.progress.wake();
      }));
  }

  /** Tells the room when the notices of a report are safe with the sinks. */
  private async confirm({ outputs }: Report): Promise<void> {
    const { failures } = this;
    const stored = outputs.reduce((last, [, , heads]) => Math.max(last, heads.at(-1)?.number ?? 0), 0);
    if (stored === 0) return;
    await this.sinks.stored();
    if (failures === this.failures && this.state === "up") this.room.send({ stored, mayReport: false });
  }

  private *deliver({ outputs, notes, answers, feeds }: Report): Steps {
    const { telemetry } = this;
    for (const output of outputs) yield* this.outputs.deliver(output);
    for (const note of notes) {
      if ("cause" in note) telemetry.drop(note.cause, () => note.message, note.count);
      else telemetry.log[note.level](note.fields, note.message);
      yield;
    }
    for (const part of answers) yield* this.requests.takePart(part);
    for (const feed of feeds) yield* this.subscriptions.deliver(feed);
  }

  private takeFailure({ activity }: RoomFailure): void {
    this.state = "down";
    this.failures++;
    // Neither a machine that can start no process nor a module may cost the saved state.
    const isLoading = this.current?.kind === "configure" && this.room.hasAnswered;
    if (isLoading && !activity?.startsWith("module ")) this.failedStarts++;
    this.counts = undefined;
    this.suspects.blame(activity, [...this.moduleParts, ...[...this.added.keys()].map((name) => `stream ${name}`)]);
    this.abandon([], "room_failed", "their process failed while it had them");
  }

  /** Gives up what the room has, and these entries. */
  private abandon(waiting: readonly Entry[], reason: string, why: string): void {
    const entries = this.current ? [this.current, ...waiting] : waiting;
    this.current = undefined;
    for (const { onEnd } of entries) onEnd?.(undefined);
    this.requests.failAll();
    const count = entries.reduce((sum, { events = 0 }) => sum + events, 0);
    this.lose(reason, count, why);
    this.progress.wake();
  }

  private lose(reason: string, count: number, why: string): void {
    if (count === 0) return;
    this.telemetry.drop({ stage: "rules", reason }, () => `The streams missed ${count} events: ${why}`, count);
  }
}
