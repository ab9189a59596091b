import type { StreamEvent } from "../model/event.js";
import type { Holding } from "./action.js";
import { bytesOf } from "./memory.js";
import type { Tenant } from "./tenant.js";

/** An event's place in a list. */
const PLACE_BYTES = 16;

/** Counts what one step of one fork holds against the limits of its stream. */
export class Account implements Holding {
  private events = 0;
  private bytes = 0;

  constructor(
    private readonly tenant: Tenant,
    private readonly label: string,
  ) {}

  take(event: StreamEvent | undefined): boolean {
    const { runtime, quota } = this.tenant;
    const isWindowFull = this.events >= runtime.config.maxWindowEvents;
    if (isWindowFull || quota.heldEvents >= runtime.config.maxHeldEvents) {
      quota.refuse(
        this.label,
        "window_limit",
        `rules.${isWindowFull ? "maxWindowEvents" : "maxHeldEvents"} is reached`,
      );
      return false;
    }
    if (!this.resize(PLACE_BYTES + bytesOf(event))) return false;
    this.events++;
    quota.heldEvents++;
    return true;
  }

  free(events: readonly StreamEvent[]): void {
    const bytes = events.reduce((sum, event) => sum + PLACE_BYTES + bytesOf(event), 0);
    this.giveBack(events.length, bytes);
  }

  release(count = this.events): void {
    if (this.events > 0) this.giveBack(count, Math.round((this.bytes * count) / this.events));
  }

  swap(old: StreamEvent | undefined, next: StreamEvent | undefined): boolean {
    return this.resize(bytesOf(next) - bytesOf(old));
  }

  resize(bytes: number): boolean {
    // A user's action may have changed an event while it was held.
    const change = Math.max(bytes, -this.bytes);
    if (!this.tenant.quota.take("windows", change, this.label)) return false;
    this.bytes += change;
    return true;
  }

  close(): void {
    this.giveBack(this.events, this.bytes);
  }

  private giveBack(events: number, bytes: number): void {
    const count = Math.min(events, this.events);
    this.events -= count;
    this.tenant.quota.heldEvents -= count;
    this.tenant.runtime.fuel.allowFor(count);
    this.resize(-bytes);
  }
}
