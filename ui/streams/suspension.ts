import type { StreamListing } from "../answers.js";
import { formatMoment } from "../format.js";

export function describeSuspension({ name, suspendedUntil }: StreamListing): string[] {
  if (suspendedUntil === undefined) return [];
  const end =
    suspendedUntil === null ? "its module is mended and reloaded" : `${formatMoment(suspendedUntil)} or a reload`;
  return [`The stream ${name} is suspended until ${end}.`];
}
