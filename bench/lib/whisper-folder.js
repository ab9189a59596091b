import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encodeHeader, POINT_BYTES } from "../../dist/store/header.js";

export const STEP = 10;
/** An hour over a day, so that a day before the start of the run is still there at its end. */
const POINTS = (25 * 3600) / STEP;

/** Writes `GROUP.hostN.requests`: counters with two decimals up to `now`, of whose points one in fifty is missing. */
export function writeCounters(folder, group, count, now) {
  const header = encodeHeader([{ step: STEP, points: POINTS }], { method: "average", xFilesFactor: 0 });
  const file = Buffer.concat([header, Buffer.alloc(POINTS * POINT_BYTES)]);
  const view = new DataView(file.buffer, file.byteOffset + header.length);
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  for (let host = 0; host < count; host++) {
    for (let slot = 0, cents = 0; slot < POINTS; slot++) {
      cents += Math.floor(random() * 10_000);
      // The first slot's time places all others.
      const isGap = slot > 0 && random() < 0.02;
      view.setUint32(slot * POINT_BYTES, isGap ? 0 : now - (POINTS - 1 - slot) * STEP);
      view.setFloat64(slot * POINT_BYTES + 4, cents / 100);
    }
    mkdirSync(join(folder, group, `host${host}`), { recursive: true });
    writeFileSync(join(folder, group, `host${host}`, "requests.wsp"), file);
  }
}
