import type { Timer } from "./action.js";

/** A repeating timer must not turn a leap of years into millions of rounds. */
const MAX_ROUNDS_PER_MOVE = 1000;
/** The least step that still changes a time of this century. */
const INSTANT = 1e-6;
const UNSET = -1;

/** What holds until a time holds through it, so that an event which comes each interval exactly is never missed. */
export const JUST_AFTER = 1e-6;

export interface SavedAlarm {
  readonly time: number;
  readonly order: number;
}

export class Alarm implements Timer {
  time = 0;
  /** Orders alarms of the same time by when they were set, so that a run can be repeated. */
  order = 0;
  position = UNSET;
  move = 0;
  rounds = 0;

  constructor(
    private readonly clock: Clock,
    readonly fire: (now: number) => void,
  ) {}

  set(time: number): void {
    this.clock.schedule(this, time);
  }

  /** For an alarm that is firing: it comes again no sooner than this, and than the end of the clock's present move. */
  putOff(time: number): void {
    this.rounds = MAX_ROUNDS_PER_MOVE;
    this.set(time);
  }

  cancel(): void {
    this.clock.unschedule(this);
  }

  /** Undefined if it is not set. */
  save(): SavedAlarm | undefined {
    return this.position === UNSET ? undefined : { time: this.time, order: this.order };
  }

  restore(saved: SavedAlarm | undefined): void {
    if (saved) this.clock.schedule(this, saved.time, saved.order);
    else this.cancel();
  }
}

/** The streams' time, and a binary heap of what waits for it. It knows nothing of the wall clock. */
export class Clock {
  now = -Infinity;
  private readonly heap: Alarm[] = [];
  private scheduled = 0;
  private moves = 0;
  private firing: Alarm | undefined;

  /** `afterAlarm` finishes the work that an alarm began, while the time is still the alarm's. */
  constructor(private readonly afterAlarm: () => void) {}

  /** Fires what is due, in order. An earlier time changes nothing. */
  advance(time: number): void {
    while (this.fireNext(time));
  }

  /** One step towards a time. False once the clock is there. */
  fireNext(time: number): boolean {
    const alarm = this.heap[0];
    if (alarm === undefined || alarm.time > time) {
      if (time > this.now) this.now = time;
      this.moves++;
      return false;
    }
    if (alarm.move !== this.moves) [alarm.move, alarm.rounds] = [this.moves, 0];
    if (++alarm.rounds > MAX_ROUNDS_PER_MOVE && alarm.time < time) {
      this.schedule(alarm, time);
      return true;
    }
    this.unschedule(alarm);
    this.now = alarm.time;
    this.firing = alarm;
    alarm.fire(alarm.time);
    this.afterAlarm();
    this.firing = undefined;
    return true;
  }

  schedule(alarm: Alarm, time: number, order = this.scheduled): void {
    const due = time > this.now ? time : this.now + Math.max(INSTANT, Math.abs(this.now) * 2 * Number.EPSILON);
    // Before the first event there is no time to be after.
    alarm.time = Number.isNaN(due) ? -Number.MAX_VALUE : due;
    // A loop may make a new alarm for each round, as the index does, so rounds are handed down.
    if (this.firing) {
      alarm.rounds = Math.max(this.firing.rounds, alarm.move === this.moves ? alarm.rounds : 0);
      alarm.move = this.moves;
    }
    alarm.order = order;
    this.scheduled = Math.max(this.scheduled, order + 1);
    if (alarm.position === UNSET) alarm.position = this.heap.push(alarm) - 1;
    this.settle(alarm);
  }

  unschedule(alarm: Alarm): void {
    if (alarm.position === UNSET) return;
    const last = this.heap.pop()!;
    if (last !== alarm) {
      last.position = alarm.position;
      this.settle(last);
    }
    alarm.position = UNSET;
  }

  /** Moves an alarm up or down from its position to where it belongs. */
  private settle(alarm: Alarm): void {
    const { heap } = this;
    let at = alarm.position;
    for (;;) {
      const parent = at > 0 ? heap[(at - 1) >> 1] : undefined;
      const [left, right] = [heap[2 * at + 1], heap[2 * at + 2]];
      const child = left && right && isBefore(right, left) ? right : left;
      const other = parent && isBefore(alarm, parent) ? parent : child && isBefore(child, alarm) ? child : undefined;
      heap[at] = other ?? alarm;
      if (!other) break;
      [at, other.position] = [other.position, at];
    }
    alarm.position = at;
  }
}

function isBefore(a: Alarm, b: Alarm): boolean {
  return a.time < b.time || (a.time === b.time && a.order < b.order);
}
