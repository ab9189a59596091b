import type { StreamEvent } from "../../model/event.js";
import type { EventList } from "../action.js";
import { hasMetric, type Measured } from "./shared.js";

/** What the folds need of a list. It can grow with the list, and is then exactly what one pass would give. */
export class Summary {
  count = 0;
  newestOfAll: StreamEvent | undefined;
  /** The rest is of the events that have a metric, and is there if `measured` is above 0. */
  measured = 0;
  sum = 0;
  max!: Measured;
  min!: Measured;
  newest!: Measured;
  oldest!: Measured;

  add(event: StreamEvent): this {
    this.count++;
    if (!this.newestOfAll || event.time >= this.newestOfAll.time) this.newestOfAll = event;
    if (!hasMetric(event)) return this;
    if (this.measured++ === 0) this.max = this.min = this.newest = this.oldest = event;
    this.sum += event.metric;
    if (event.metric > this.max.metric) this.max = event;
    if (event.metric < this.min.metric) this.min = event;
    if (event.time >= this.newest.time) this.newest = event;
    if (event.time < this.oldest.time) this.oldest = event;
    return this;
  }
}

/** Stands for a list where the next step is known to need only its summary. */
export type Summarized = EventList & { readonly summary?: Summary };

export function summaryOf(list: Summarized): Summary {
  if (list.summary) return list.summary;
  const summary = new Summary();
  for (const event of list) summary.add(event);
  return summary;
}
