// Steps that hand events to something outside the stream. Each takes single events or lists, and passes them on.
import { z } from "zod";
import type { StreamEvent } from "../../model/event.js";
import { isList, type Item } from "../action.js";
import { INDEX_CHANNEL } from "../event-index.js";
import { StepMistake, type Built, type Structure } from "../step.js";
import type { Tenant } from "../tenant.js";
import { defineStep, fields, name, textKey } from "./define.js";

function forEachEvent({ kind }: Structure, take: (event: StreamEvent, tenant: Tenant) => void): Built {
  return {
    gives: kind,
    start:
      (next, { scope }) =>
      (item: Item) => {
        if (isList(item)) for (const event of item) take(event, scope.tenant);
        else take(item, scope.tenant);
        next(item);
      },
  };
}

export const output = defineStep({
  takes: "any",
  params: z.strictObject({ sink: z.string() }),
  shorthand: "sink",
  build({ sink }, structure) {
    structure.need("sink", sink);
    const { runtime, kind } = structure;
    return {
      sink,
      gives: kind,
      start: (next, fork) => (item: Item) => {
        const events = isList(item) ? item : [item];
        if (!runtime.eventSinks.has(sink)) for (const event of events) runtime.output(sink, event);
        else if (events.length > 0) {
          const { name: stream, firing, announcer } = fork.scope.tenant;
          const steps = announcer === undefined ? [fork.step.ordinal] : [fork.step.ordinal, announcer.step];
          const { name: owner } = (announcer ?? fork).scope;
          for (const event of events) firing.note({ sink, fork: owner, steps, event });
          runtime.notify(sink, { stream, events, isList: isList(item), isWithdrawal: false });
        }
        next(item);
      },
    };
  },
});

export const index = defineStep({
  takes: "any",
  params: z.strictObject({ labels: fields.default(["host", "service"]) }),
  shorthand: "labels",
  build({ labels }, structure) {
    const { label } = structure.step;
    const names = [labels].flat().toSorted();
    // Streams that index by other fields share the index, and must not replace each other's events.
    const [space, keyOf] = [JSON.stringify(names), textKey(names)];
    return forEachEvent(structure, (event, { timeline, quota }) =>
      timeline.index.put(label, quota, space + keyOf(event), event),
    );
  },
});

export const publish = defineStep({
  takes: "any",
  params: z.strictObject({ channel: name }),
  shorthand: "channel",
  build({ channel }, structure) {
    if (channel === INDEX_CHANNEL) throw new StepMistake(`the channel ${channel} is the index's own`);
    return forEachEvent(structure, (event) => structure.runtime.publish(channel, event));
  },
});

export const reinject = defineStep({
  takes: "any",
  params: z.strictObject({ stream: z.string().optional() }),
  shorthand: "stream",
  build({ stream }, structure) {
    if (stream !== undefined) structure.need("stream", stream);
    return forEachEvent(structure, (event) => structure.step.reinject(event, stream));
  },
});

export const tap = defineStep({
  takes: "any",
  params: z.strictObject({ name }),
  shorthand: "name",
  build(params, structure) {
    structure.declareTap(params.name);
    const { tap: record } = structure.runtime.exits;
    return {
      gives: structure.kind,
      start(next) {
        if (!record) return next;
        return (item: Item) => {
          record(params.name, item);
          next(item);
        };
      },
    };
  },
});
