import { STANDARD_FIELDS, type StreamEvent } from "../model/event.js";
import type { WrittenEvent } from "./config.js";

/** Makes an event of one that a test or a post wrote. `time` is for one that has none. */
export function toEvent(written: WrittenEvent, time: number): StreamEvent {
  const given = Object.entries(written).filter(([key, value]) => key !== "attributes" && value !== null);
  const others = [
    ...given.filter(([key]) => !STANDARD_FIELDS.includes(key)),
    ...Object.entries(written.attributes ?? {}),
  ];
  return {
    time,
    ...Object.fromEntries(given.filter(([key]) => STANDARD_FIELDS.includes(key))),
    ...(others.length > 0 && { attributes: Object.fromEntries(others.map(([key, value]) => [key, textOf(value)])) }),
  };
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}
