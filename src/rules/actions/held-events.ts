import type { StreamEvent } from "../../model/event.js";
import type { EventList, Holding } from "../action.js";

/** The events of one window. Where one finds no room, the drop has been counted. */
export class HeldEvents {
  readonly events: StreamEvent[] = [];

  constructor(
    private readonly holding: Holding,
    saved: EventList = [],
  ) {
    for (const event of saved) this.push(event);
  }

  push(event: StreamEvent): boolean {
    if (!this.holding.take(event)) return false;
    this.events.push(event);
    return true;
  }

  insertByTime(event: StreamEvent): boolean {
    const { events } = this;
    if (events.length === 0 || events.at(-1)!.time <= event.time) return this.push(event);
    if (!this.holding.take(event)) return false;
    events.splice(events.findLastIndex(({ time }) => time <= event.time) + 1, 0, event);
    return true;
  }

  /** Puts an event in the place of the oldest. */
  slide(event: StreamEvent): boolean {
    if (this.events.length === 0 || !this.holding.swap(this.events[0], event)) return false;
    this.events.shift();
    this.events.push(event);
    return true;
  }

  /** Takes events off the front, up to the first that `stays`, and gives them. */
  evict(stays: (event: StreamEvent) => boolean = () => false): StreamEvent[] {
    const first = this.events.findIndex(stays);
    const gone = first === 0 ? [] : this.events.splice(0, first < 0 ? this.events.length : first);
    this.holding.free(gone);
    return gone;
  }
}
