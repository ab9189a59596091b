import { messageOf } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { StreamEvent } from "../model/event.js";

export type Condition = (event: StreamEvent) => boolean;

interface Subscriber {
  readonly condition: Condition;
  readonly listener: (event: StreamEvent) => void;
}

/** Who listens to what `publish` and the index give out. */
export class Channels {
  private readonly subscribers = new Map<string, Set<Subscriber>>();

  constructor(private readonly telemetry: Telemetry) {}

  /** Gives the function that ends the subscription. */
  subscribe(channel: string, subscriber: Subscriber): () => void {
    const all = this.subscribers.get(channel) ?? new Set();
    this.subscribers.set(channel, all.add(subscriber));
    return () => {
      if (all.delete(subscriber) && all.size === 0) this.subscribers.delete(channel);
    };
  }

  publish(channel: string, event: StreamEvent): void {
    const all = this.subscribers.get(channel);
    if (!all) return;
    for (const { condition, listener } of all) {
      try {
        if (condition(event)) listener(event);
      } catch (error) {
        const describe = (): string => `A subscriber to ${channel} failed: ${messageOf(error)}`;
        this.telemetry.drop({ stage: "rules", reason: "subscriber_failed" }, describe);
      }
    }
  }
}
