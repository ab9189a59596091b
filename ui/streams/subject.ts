import { el } from "../dom.js";

/** The fields that an event has, each isolated so that a right-to-left mark in one cannot reorder the others. */
export function subject(...fields: (string | null | undefined)[]): HTMLElement {
  const parts = fields.flatMap((field) => (field ? [" · ", el("bdi", {}, field)] : []));
  return el("span", {}, ...parts.slice(1));
}
