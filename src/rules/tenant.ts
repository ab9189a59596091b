import { Firing } from "./firing.js";
import type { Quota } from "./quota.js";
import type { Runtime } from "./runtime.js";
import type { Meter } from "./time-shares.js";
import type { Timeline } from "./timeline.js";

/** What all forks of one running stream share. */
export class Tenant {
  readonly quota: Quota;
  readonly meter: Meter = { debt: 0 };
  readonly firing: Firing;
  /** The `changed` step that is passing an event on. */
  announcer: { readonly step: number; readonly scope: { readonly name: string } } | undefined;

  constructor(
    readonly name: string,
    readonly runtime: Runtime,
    readonly timeline: Timeline,
  ) {
    this.quota = runtime.quotaOf(name);
    this.firing = new Firing(name, runtime);
  }
}
