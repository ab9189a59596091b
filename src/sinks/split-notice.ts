import { createHash } from "node:crypto";
import type { Notice } from "./sink.js";

/** With `splitsLists`, each event of a list is a notice, whose id follows from the list's. */
export function* splitNotice(notice: Notice, splitsLists = false): Generator<Notice> {
  if (!splitsLists || !notice.isList) {
    yield notice;
    return;
  }
  for (const [place, event] of notice.events.entries()) {
    const id = createHash("sha256").update(`${notice.id}/${place}`).digest("hex").slice(0, notice.id.length);
    yield { ...notice, id, events: [event], isList: false };
  }
}
