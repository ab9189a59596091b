import { messageOf } from "../base/errors.js";
import type { StreamEvent } from "../model/event.js";
import { isList, type EventList, type Fork, type Room, type Timer } from "./action.js";
import { Alarm } from "./clock.js";
import type { Runtime } from "./runtime.js";

/** The life of one stream, or of one fork of it: what must be undone at its end, and where its errors go. */
export class Scope {
  private endings: (() => void)[] | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly onError: (error: StreamEvent) => void,
  ) {}

  onEnd(undo: () => void): void {
    if (this.endings) this.endings.push(undo);
    else this.endings = [undo];
  }

  end(): void {
    for (const undo of this.endings ?? []) undo();
    this.endings = undefined;
  }
}

/** One step's view of a scope. */
export class StepFork implements Fork {
  constructor(
    readonly scope: Scope,
    private readonly label: string,
  ) {}

  get now(): number {
    return this.scope.runtime.clock.now;
  }

  timer(fire: (now: number) => void): Timer {
    const alarm = new Alarm(this.scope.runtime.clock, (now) => {
      try {
        fire(now);
      } catch (error) {
        this.fail(error);
      }
    });
    this.scope.onEnd(() => alarm.cancel());
    return alarm;
  }

  room(): Room {
    const room = new WindowRoom(this.scope.runtime, this.label);
    this.scope.onEnd(() => room.release());
    return room;
  }

  /** Turns what the step threw into an event. */
  fail(error: unknown, item?: StreamEvent | EventList): void {
    const cause = item && isList(item) ? item.at(-1) : item;
    this.scope.onError({
      host: cause?.host,
      service: "statsgate.error",
      state: "error",
      description: `${this.label}: ${messageOf(error)}`,
      time: cause?.time ?? this.now,
      tags: ["exception"],
      attributes: { step: this.label, ...(cause?.service !== undefined && { cause: cause.service }) },
    });
  }
}

class WindowRoom implements Room {
  private held = 0;

  constructor(
    private readonly runtime: Runtime,
    private readonly label: string,
  ) {}

  take(): boolean {
    const { runtime } = this;
    const isWindowFull = this.held >= runtime.config.maxWindowEvents;
    if (isWindowFull || runtime.heldEvents >= runtime.config.maxHeldEvents) {
      runtime.drop(
        this.label,
        "window_limit",
        `rules.${isWindowFull ? "maxWindowEvents" : "maxHeldEvents"} is reached`,
      );
      return false;
    }
    this.held++;
    runtime.heldEvents++;
    return true;
  }

  release(count = this.held): void {
    const released = Math.min(count, this.held);
    this.held -= released;
    this.runtime.heldEvents -= released;
  }
}
