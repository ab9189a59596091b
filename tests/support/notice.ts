import { randomBytes } from "node:crypto";

/** What an `output` step gives a sink for an event, or for a list of them. */
export function noticeOf(events, more = {}) {
  const [id, isList] = [randomBytes(16).toString("hex"), Array.isArray(events)];
  return { id, stream: "test", events: isList ? events : [events], isList, isWithdrawal: false, ...more };
}
