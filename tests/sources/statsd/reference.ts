// The grammar once more, as plainly as it can be written: strings, splits and Number().
import { namesSchema } from "../../../src/naming/config.js";
import { Namer } from "../../../src/naming/namer.js";
import { seriesName } from "../../../src/sources/statsd/series-name.js";

const namer = new Namer(namesSchema.parse({}), "statsd");
const TYPES = new Map(
  Object.entries({ c: "counter", m: "counter", g: "gauge", s: "set", ms: "timer", h: "timer", d: "timer" }),
);
// One sample: values, a type, and either rates up to a colon or fields that run on.
const SAMPLE = /^:([^|]*)(?:\|([^|:]*)((?:\|@[^|:]*|\|[^|]*)*))?/;

const trimEnd = (text) => text.replace(/[\0- ]+$/, "");
const toNumber = (text) => (text.trim() === "" ? NaN : Number(text));

/** Undefined for a line that is no metric; otherwise its good samples, and whether anything in it was bad. */
export function parseLine(line) {
  if (trimEnd(line) === "" || /^(_e\{|_sc\|)/.test(line)) return undefined;
  const [name] = line.split(":");
  const parts = [];
  for (let rest = line.slice(name.length); rest !== "";) {
    const [whole, values, type = "", fields = ""] = SAMPLE.exec(rest);
    parts.push({ values, type: trimEnd(type), fields: fields.split("|") });
    rest = rest.slice(whole.length);
  }

  const fields = parts.flatMap((part) => part.fields);
  const tags = fields.filter((field) => field.startsWith("#")).map((field) => field.slice(1).replaceAll("\0", ""));
  const series = seriesName(name, tags, "graphite", namer);
  const stamp = fields.findLast((field) => /^T\d/.test(field));
  const time = stamp && Math.floor(toNumber(trimEnd(stamp.slice(1))));

  const samples = parts.flatMap(({ values, type, fields }) => {
    const kind = TYPES.get(type);
    const weight = 1 / toNumber(trimEnd(fields.findLast((field) => field.startsWith("@")) ?? "@1").slice(1));
    if (!kind || typeof series !== "string" || !(weight > 0 && weight < Infinity)) return [undefined];
    if (kind === "set") return [values === "" ? undefined : { kind, series, member: values }];
    return values.split(":").map((text) => {
      const value = toNumber(text);
      const isStamped = stamp !== undefined && kind !== "timer";
      if (!Number.isFinite(value) || (type === "ms" && value < 0)) return undefined;
      if (isStamped && !(time > 0 && time < 2 ** 32)) return undefined;
      return { kind, series, value, weight, isDelta: /^[+-]/.test(text), time: isStamped ? time : undefined };
    });
  });
  return { samples: samples.filter(Boolean), isBad: samples.length === 0 || samples.includes(undefined) };
}
