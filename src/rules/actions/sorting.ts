// Actions that put events in the order of a field.
import { z } from "zod";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineAction, type EventList, type OwnStart } from "../action.js";
import { toText } from "./patch.js";
import { delay, name, period } from "./shared.js";
import { WINDOW_ACTIONS } from "./windows.js";

const [MISSING, NUMBER, TEXT] = [0, 1, 2];

function rankOf(event: StreamEvent, field: string): { event: StreamEvent; kind: number; value: number | string } {
  const value = fieldOf(event, field);
  if (value === undefined || Number.isNaN(value)) return { event, kind: MISSING, value: 0 };
  if (typeof value === "number") return { event, kind: NUMBER, value };
  // Attributes are text, and 9 belongs before 10.
  const text = toText(value);
  const isNumber = text.trim() !== "" && Number.isFinite(Number(text));
  return isNumber ? { event, kind: NUMBER, value: Number(text) } : { event, kind: TEXT, value: text };
}

function sortedBy(field: string, list: EventList): StreamEvent[] {
  return list
    .map((event) => rankOf(event, field))
    .sort((a, b) => a.kind - b.kind || Number(a.value > b.value) - Number(a.value < b.value))
    .map(({ event }) => event);
}

export const SORTING_ACTIONS = {
  "coll-sort": defineAction({
    takes: "list",
    params: z.strictObject({ field: name }),
    shorthand: "field",
    compile:
      ({ field }) =>
      (next) =>
      (list) =>
        next(sortedBy(field, list)),
  }),

  ssort: defineAction({
    params: z.strictObject({ duration: period, delay, field: name.default("time") }),
    shorthand: "duration",
    compile({ field, ...timing }, step) {
      // The window holds the events, accounts for them and saves them.
      const window = WINDOW_ACTIONS["fixed-time-window"].compile({ ...timing, aligned: false } as never, step);
      return (next, fork) =>
        (window as OwnStart<StreamEvent, EventList>)((list) => {
          for (const event of sortedBy(field, list)) next(event);
        }, fork);
    },
  }),
};
