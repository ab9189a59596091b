import { messageOf } from "../base/errors.js";
import { show, type Activity } from "../base/rooms/activity.js";
import { whereThrown } from "../base/settings/import-module.js";
import type { StreamEvent } from "../model/event.js";
import { isList, type Holding, type Item, type Next, type OwnFork, type Timer } from "./action.js";
import { Alarm } from "./clock.js";
import { Account } from "./holding.js";
import type { SavedStep } from "./saved.js";
import type { Keeper, Scope } from "./scope.js";
import { TOO_SLOW } from "./time-shares.js";
import type { Timeline } from "./timeline.js";

const PUT_OFF_SECONDS = 1;

/** Where a chain of steps runs, and where its errors go. */
export interface Site {
  readonly scope: Scope;
  readonly onError: (error: StreamEvent) => void;
}

export interface StepFacts {
  /** Its place among all the steps of its stream. */
  readonly ordinal: number;
  readonly label: string;
  readonly activity: Activity;
  /** Its action is a user's. */
  readonly isBorrowed: boolean;
}

/** One step's view of a scope. */
export class StepFork implements OwnFork, Site, Keeper {
  readonly scope: Scope;
  readonly onError: Site["onError"];
  private state: (() => unknown) | undefined;
  private isAlerting: (() => boolean) | undefined;
  /** Those that were made while the step started. */
  private alarms: Alarm[] | undefined;
  private hasStarted = false;

  constructor(
    { scope, onError }: Site,
    readonly step: StepFacts,
    readonly feedsFold: boolean,
  ) {
    this.scope = scope;
    this.onError = onError;
  }

  get timeline(): Timeline {
    return this.scope.tenant.timeline;
  }

  get now(): number {
    return this.timeline.clock.now;
  }

  get isFedAnew(): boolean {
    return this.scope.savedFor(this.step.ordinal)?.isFedAnew ?? false;
  }

  timer(fire: (now: number) => void): Timer {
    const { runtime, meter } = this.scope.tenant;
    const guarded = (now: number): void => {
      try {
        fire(now);
      } catch (error) {
        this.fail(error);
      }
    };
    const alarm = new Alarm(this.timeline.clock, (now) => {
      runtime.fuel.fill();
      runtime.timeline = this.timeline;
      show(this.step.activity);
      if (!runtime.shares.areEnforced) guarded(now);
      else if (!runtime.shares.spend(meter, guarded, now)) {
        runtime.drop(this.step.label, "stream_too_slow", `${TOO_SLOW}, so its timer is put off`);
        alarm.putOff(now + PUT_OFF_SECONDS);
      }
    });
    this.scope.onEnd(() => alarm.cancel());
    if (!this.hasStarted) this.alarms = this.alarms?.concat(alarm) ?? [alarm];
    return alarm;
  }

  holding(): Holding {
    const account = new Account(this.scope.tenant, this.step.label);
    this.scope.onEnd(() => account.close());
    return account;
  }

  keep<State>(save: () => State, isAlerting?: () => boolean): State | undefined {
    if (this.state || this.hasStarted) throw new Error("keep must be called once, while the fork starts");
    [this.state, this.isAlerting] = [save, isAlerting];
    this.scope.keep(this);
    return this.scope.savedFor(this.step.ordinal)?.state as State | undefined;
  }

  announce(next: Next<StreamEvent>, event: StreamEvent): void {
    const { tenant } = this.scope;
    const outer = tenant.announcer;
    tenant.announcer = { step: this.step.ordinal, scope: this.scope };
    next(event);
    tenant.announcer = outer;
  }

  withdraw(why: string): void {
    this.scope.tenant.firing.withdrawFork(this.scope.name, why, this.step.ordinal, 1);
  }

  /** Sets the timers again that a step with saved state had. */
  finishStart(): void {
    this.hasStarted = true;
    if (!this.state) return;
    const saved = this.scope.savedFor(this.step.ordinal);
    if (saved) for (const [at, alarm] of (this.alarms ?? []).entries()) alarm.restore(saved.timers[at]);
  }

  save(onlyAlerts: boolean): SavedStep | undefined {
    if (onlyAlerts && !this.isAlerting?.()) return undefined;
    const { ordinal, label } = this.step;
    try {
      return { step: ordinal, state: this.state!(), timers: this.alarms?.map((alarm) => alarm.save()) ?? [] };
    } catch (error) {
      const describe = (): string => `Cannot save the state of ${label}: ${messageOf(error)}`;
      this.scope.tenant.runtime.reporter.drop({ stage: "rules", reason: "not_saved" }, describe);
      return undefined;
    }
  }

  /** Turns what the step threw into an event. */
  fail(error: unknown, item?: Item): void {
    const cause = item && isList(item) ? item.at(-1) : item;
    const place = this.step.isBorrowed ? whereThrown(error) : undefined;
    this.onError({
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
