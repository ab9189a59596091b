import { messageOf } from "../base/errors.js";
import { show, type Activity } from "../base/rooms/activity.js";
import { whereThrown } from "../base/settings/import-module.js";
import type { StreamEvent } from "../model/event.js";
import { isList, type Holding, type Item, type OwnFork, type Timer } from "./action.js";
import { Alarm } from "./clock.js";
import { Account } from "./holding.js";
import type { Runtime } from "./runtime.js";
import { TOO_SLOW, type Meter } from "./time-shares.js";

const PUT_OFF_SECONDS = 1;

/** The life of one stream, or of one fork of it: what must be undone at its end, and where its errors go. */
export class Scope {
  private endings: (() => void)[] | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly onError: (error: StreamEvent) => void,
    readonly meter: Meter = { debt: 0 },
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
export class StepFork implements OwnFork {
  constructor(
    readonly scope: Scope,
    private readonly step: { readonly label: string; readonly activity: Activity; readonly isBorrowed: boolean },
    readonly feedsFold: boolean,
  ) {}

  get now(): number {
    return this.scope.runtime.clock.now;
  }

  timer(fire: (now: number) => void): Timer {
    const { runtime, meter } = this.scope;
    const guarded = (now: number): void => {
      try {
        fire(now);
      } catch (error) {
        this.fail(error);
      }
    };
    const alarm = new Alarm(runtime.clock, (now) => {
      runtime.fuel.fill();
      show(this.step.activity);
      if (!runtime.shares.areEnforced) guarded(now);
      else if (!runtime.shares.spend(meter, guarded, now)) {
        runtime.drop(this.step.label, "stream_too_slow", `${TOO_SLOW}, so its timer is put off`);
        alarm.putOff(now + PUT_OFF_SECONDS);
      }
    });
    this.scope.onEnd(() => alarm.cancel());
    return alarm;
  }

  holding(): Holding {
    const account = new Account(this.scope.runtime, this.step.label);
    this.scope.onEnd(() => account.close());
    return account;
  }

  /** Turns what the step threw into an event. */
  fail(error: unknown, item?: Item): void {
    const cause = item && isList(item) ? item.at(-1) : item;
    const place = this.step.isBorrowed ? whereThrown(error) : undefined;
    this.scope.onError({
      host: cause?.host,
      service: "statsgate.error",
      state: "error",
      description: `${this.step.label}: ${messageOf(error)}`,
      time: cause?.time ?? this.now,
      tags: ["exception"],
      attributes: {
        step: this.step.label,
        ...(cause?.service !== undefined && { cause: cause.service }),
        ...(place && { place }),
      },
    });
  }
}
