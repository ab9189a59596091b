import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { launch, scratch, SENDER_CORE, udpTool } from "./machine.js";

const pad = (number, width) => String(number).padStart(width, "0");

/** Ways to spell series `key`, given its last level. The first three give lines of 44 bytes. */
export const SPELLINGS = {
  plain: (key, last) => [`shop.node${pad(key % 89, 2)}.route${pad(key, 7)}.${last}`, ""],
  dogstatsd: (key, last) => [`shop.${last}`, `|#node:${pad(key % 89, 2)},rt:${pad(key, 7)}`.padEnd(20, "x")],
  influx: (key, last) => [`shop.${last},node=${pad(key % 89, 2)},rt=${pad(key, 7)}x`, ""],
  scattered: (key, last) => [`${pad(Math.imul(key, 0x9e3779b1) >>> 0, 10).repeat(16)}.${last}`, ""],
  "shared prefix": (key, last) => [`${"p".repeat(150)}${pad(key, 10)}.${last}`, ""],
  "shared suffix": (key, last) => [`${pad(key, 10)}${"s".repeat(150)}.${last}`, ""],
};

/** Marks the paths of counters, each line of which adds 1. */
export const COUNTER_MARK = "requests_total";

function lineFor(key, value, spell) {
  const kind = key % 10;
  let [last, sample] = [COUNTER_MARK, "1|c"];
  if (kind === 9) [last, sample] = ["queue_length", `${100 + (value % 900)}|g`];
  else if (kind >= 7) [last, sample] = ["latencies", `${(100 + (value % 9000) / 10).toFixed(1)}|ms`];
  const [name, tags] = spell(key, last);
  return `${name}:${sample}${tags}\n`;
}

let files = 0;

/** A file of equal datagrams, and the means to send it. */
export function datagramLoad(bytes, datagramBytes) {
  const file = join(scratch, `load-${files++}`);
  writeFileSync(file, bytes);
  return async (port, { seconds, perSecond = 0, datagrams = 2 ** 40, mode = "send" }) => {
    const sender = launch(SENDER_CORE, udpTool, mode, port, file, datagramBytes, seconds, datagrams, perSecond);
    return (await sender.output())[0];
  };
}

/** 70% counters, 20% timers and 10% gauges. Each pass over the names is shuffled anew, from a fixed seed. */
export function statsdLoad({ names, linesPerDatagram, spelling = "plain" }) {
  const total = Math.max(names, 1_000_000);
  const width = lineFor(0, 0, SPELLINGS[spelling]).length;
  const bytes = Buffer.alloc(total * width);
  const countersBefore = new Int32Array(total + 1);
  const keys = Int32Array.from({ length: names }, (_, key) => key);
  let seed = 1;
  const random = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;

  for (let index = 0; index < total; index++) {
    const at = index % names;
    const other = at + random(names - at);
    [keys[at], keys[other]] = [keys[other], keys[at]];
    const line = lineFor(keys[at], random(9000), SPELLINGS[spelling]);
    if (line.length !== width) throw new Error(`Lines must be ${width} bytes: ${line}`);
    bytes.write(line, index * width);
    countersBefore[index + 1] = countersBefore[index] + (keys[at] % 10 < 7 ? 1 : 0);
  }

  const send = datagramLoad(bytes, width * linesPerDatagram);
  return {
    linesPerDatagram,
    counterShare: countersBefore[total] / total,
    async send(port, { linesPerSecond = 0, ...more }) {
      const lines = linesPerDatagram * (await send(port, { ...more, perSecond: linesPerSecond / linesPerDatagram }));
      return { lines, counters: Math.floor(lines / total) * countersBefore[total] + countersBefore[lines % total] };
    },
  };
}
