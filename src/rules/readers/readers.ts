import type { StreamEvent } from "../../model/event.js";
import { bytesOf } from "../memory.js";
import type { AnswerPart, Feed, Question, Subscription } from "../protocol.js";
import { Query } from "./query.js";
import { Subscriber } from "./subscriber.js";

/** Of the room's time, for all readers together. */
const SHARE = 0.25;
/** Readers that have been quiet may work for this long before their share holds them back. */
const BURST_MILLISECONDS = 25;
/** Of the events that wait to be tested. As much again is being tested. */
const MAX_WAITING_BYTES = 16 << 20;
const FEED_CHARACTERS = 128 * 1024;

/** Queries and subscribers. They take turns, within a share of the time, so that none of them holds up the streams. */
export class Readers {
  private queries: Query[] = [];
  private subscribers: Subscriber[] = [];
  /** By the channels that have a subscriber. */
  private waiting = new Map<string, { events: StreamEvent[]; missed: number }>();
  private waitingBytes = 0;
  private turn = 0;
  private restsUntil = -Infinity;

  /** Milliseconds until there is work that may be done. */
  get dueIn(): number {
    const hasWork = this.canHandOut || this.jobs().length > 0;
    return hasWork ? Math.max(0, this.restsUntil - performance.now()) : Infinity;
  }

  get hasNews(): boolean {
    return this.queries.some(({ answer }) => answer) || this.subscribers.some(({ hasNews }) => hasNews);
  }

  ask(id: number, question: Question, events: Iterable<StreamEvent>): void {
    this.queries.push(new Query(id, question, events));
  }

  withdraw(id: number): void {
    this.queries = this.queries.filter((query) => query.id !== id);
  }

  subscribe(all: readonly Subscription[]): void {
    const known = new Map(this.subscribers.map((one) => [one.subscription.id, one]));
    this.subscribers = all.map((one) => known.get(one.id) ?? new Subscriber(one));
    this.waiting = new Map(all.map(({ channel }) => [channel, this.waiting.get(channel) ?? { events: [], missed: 0 }]));
  }

  readonly publish = (channel: string, event: StreamEvent): void => {
    const waiting = this.waiting.get(channel);
    if (!waiting) return;
    if (this.waitingBytes >= MAX_WAITING_BYTES) waiting.missed++;
    else {
      waiting.events.push(event);
      this.waitingBytes += bytesOf(event);
    }
  };

  /** Works for a few milliseconds, if the share allows it. */
  work(): void {
    if (this.dueIn > 0) return;
    const startedAt = performance.now();
    if (this.canHandOut) this.handOut();
    const jobs = this.jobs();
    jobs[this.turn++ % jobs.length]?.runSlice();
    const from = Math.max(this.restsUntil, startedAt - BURST_MILLISECONDS / SHARE);
    this.restsUntil = from + (performance.now() - startedAt) / SHARE;
  }

  /** One answer is sent to its end before the next, so that the gateway puts only one together at a time. */
  takeAnswers(): AnswerPart[] {
    const query = this.queries.find(({ answer }) => answer);
    if (!query) return [];
    const part: AnswerPart = { id: query.id, ...query.answer!.next().value };
    const others = this.queries.filter((one) => one !== query);
    this.queries = part.isLast || part.error !== undefined ? others : [query, ...others];
    return [part];
  }

  takeFeeds(): Feed[] {
    const due = this.subscribers.filter(({ hasNews }) => hasNews);
    return due.map((one) => one.takeFeed(FEED_CHARACTERS / due.length));
  }

  private get canHandOut(): boolean {
    return this.waitingBytes > 0 && !this.subscribers.some(({ isBusy }) => isBusy);
  }

  private jobs(): (Query | Subscriber)[] {
    return [...this.queries, ...this.subscribers].filter(({ hasWork }) => hasWork);
  }

  private handOut(): void {
    for (const subscriber of this.subscribers) {
      const { events, missed } = this.waiting.get(subscriber.subscription.channel)!;
      subscriber.offer(events, missed);
    }
    for (const channel of this.waiting.keys()) this.waiting.set(channel, { events: [], missed: 0 });
    this.waitingBytes = 0;
  }
}
