import { beat } from "../../base/rooms/beat.js";
import type { StreamEvent } from "../../model/event.js";
import type { Item, Next } from "../action.js";
import { Alarm } from "../clock.js";
import { bytesOfText } from "../memory.js";
import type { SavedScope } from "../saved.js";
import { Scope, type ScopePath } from "../scope.js";
import type { StepFork } from "../step-fork.js";
import type { Chain } from "../step.js";

/** Upper estimates for a fork with its alarm, and for the closures of each step in it. */
const [FORK_BYTES, STEP_BYTES] = [1200, 480];
/** How long an idle fork remembers that it has fired. */
const DORMANT_DAYS = 30;
const DORMANT_SECONDS = DORMANT_DAYS * 86_400;

export interface ForkPlan {
  readonly rest: Chain & { readonly weight: number; readonly length: number };
  /** In seconds. */
  readonly idle: () => number;
}

interface Open {
  readonly enter: Next<StreamEvent>;
  readonly scope: Scope;
  /** The time of its latest event. */
  seenAt: number;
  readonly close: () => void;
}

interface Dormant {
  readonly saved: readonly SavedScope[];
  readonly close: () => void;
}

/** The forks of one `by`. One that goes idle while its alert fires lies dormant, so that it can still resolve it. */
export class Forks {
  private readonly open = new Map<unknown, Open>();
  private dormant: Map<unknown, Dormant> | undefined;

  constructor(
    private readonly plan: ForkPlan,
    private readonly next: Next<Item>,
    private readonly outer: StepFork,
  ) {
    const { scope, step } = outer;
    scope.keepForks((path, onlyAlerts) => this.save(path, onlyAlerts));
    scope.onEnd(() => {
      for (const { close } of [...this.open.values(), ...(this.dormant?.values() ?? [])]) {
        beat();
        close();
      }
    });
    for (const [key, saved] of byKey(scope.saved, step.ordinal)) {
      beat();
      const own = saved.find(({ path }) => path.length === 0);
      if (own?.isDormant) this.putToSleep(key, saved);
      else if (!this.start(key, saved, own?.time ?? outer.now)) this.withdraw(key, saved, "its stream has no room");
    }
  }

  enter(key: unknown, event: StreamEvent): void {
    const { now } = this.outer;
    const fork = this.open.get(key) ?? this.start(key, this.dormant?.get(key)?.saved, now);
    if (!fork) return;
    fork.seenAt = now;
    fork.enter(event);
  }

  private start(key: unknown, saved: readonly SavedScope[] | undefined, seenAt: number): Open | undefined {
    const { outer, plan, open } = this;
    const { tenant } = outer.scope;
    const { quota, runtime } = tenant;
    if (quota.forks >= runtime.config.maxForks) {
      quota.refuse(outer.step.label, "fork_limit", "rules.maxForks is reached");
      return undefined;
    }
    const bytes = FORK_BYTES + STEP_BYTES * plan.rest.weight + bytesOfKey(key);
    if (!quota.take("forks", bytes, outer.step.label)) return undefined;
    this.dormant?.get(key)?.close();
    quota.forks++;

    const scope = new Scope(tenant, saved, outer.scope, key);
    const close = (): void => {
      scope.end();
      alarm.cancel();
      open.delete(key);
      quota.forks--;
      quota.giveBack("forks", bytes);
    };
    // An event only notes the time. The alarm looks at that when it fires, which spares the heap a move per event.
    const alarm = new Alarm(tenant.timeline.clock, (now) => {
      const end = tenant.timeline.endOf(fork.seenAt, plan.idle());
      if (end > now) {
        alarm.set(end);
        return;
      }
      const alerts = [...scope.save([], true, fork.seenAt)];
      close();
      this.putToSleep(key, alerts);
    });
    const fork: Open = {
      seenAt,
      scope,
      close,
      enter: scope.start(() => plan.rest.start(this.next, { scope, onError: outer.onError })),
    };
    alarm.set(seenAt + plan.idle());
    open.set(key, fork);
    return fork;
  }

  private putToSleep(key: unknown, saved: readonly SavedScope[]): void {
    if (saved.every(({ steps }) => steps.length === 0)) return;
    const { scope, step, timeline } = this.outer;
    const { quota, runtime } = scope.tenant;
    const bytes = (FORK_BYTES + bytesOfKey(key)) * saved.length;
    if (quota.dormantForks >= runtime.config.maxForks || !quota.take("forks", bytes, step.label)) {
      this.withdraw(key, saved, "it has gone silent, and its stream remembers too many such alerts");
      return;
    }
    const dormant = (this.dormant ??= new Map<unknown, Dormant>());
    const close = (): void => {
      alarm.cancel();
      dormant.delete(key);
      quota.dormantForks--;
      quota.giveBack("forks", bytes);
    };
    const alarm = new Alarm(timeline.clock, () => {
      close();
      this.withdraw(key, saved, `it has been silent for ${DORMANT_DAYS} days`);
    });
    alarm.set(saved[0]!.time + this.plan.idle() + DORMANT_SECONDS);
    dormant.set(key, { saved, close });
    quota.dormantForks++;
  }

  private withdraw(key: unknown, saved: readonly SavedScope[], why: string): void {
    const { scope, step } = this.outer;
    for (const { path } of saved) {
      const name = scope.nameOf([key, ...path.map(([, inner]) => inner)]);
      scope.tenant.firing.withdrawFork(name, why, step.ordinal + 1, this.plan.rest.length);
    }
  }

  private *save(path: ScopePath, onlyAlerts: boolean): Generator<SavedScope> {
    const { ordinal } = this.outer.step;
    for (const [key, { scope, seenAt }] of this.open) {
      beat();
      yield* scope.save([...path, [ordinal, key]], onlyAlerts, seenAt);
    }
    for (const [key, { saved }] of this.dormant ?? []) {
      for (const one of saved) yield { ...one, path: [...path, [ordinal, key], ...one.path] };
    }
  }
}

function bytesOfKey(key: unknown): number {
  return typeof key === "string" ? bytesOfText(key) : 0;
}

/** What is saved of the forks of one step, with paths that start at each fork. */
function byKey(saved: readonly SavedScope[], step: number): Map<unknown, SavedScope[]> {
  const forks = new Map<unknown, SavedScope[]>();
  for (const one of saved) {
    const [first, ...path] = one.path;
    if (first?.[0] !== step) continue;
    const inner = { ...one, path };
    if (!forks.get(first[1])?.push(inner)) forks.set(first[1], [inner]);
  }
  return forks;
}
