// The grammar once more, as plainly as it can be written: strings, splits and Number().
import { namesSchema } from "../../../src/config/schema.js";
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

const isKnownField = (text) =>
  /^([@#]|(c|e|card):)/.test(text) || (/^T\d/.test(text) && !Number.isNaN(Number(trimEnd(text.slice(1)))));
const TYPE = /^(ms|[cmghds])[\0- ]*([|:]|$)/;
const BRACKETS = /^[^:]*?\[[^[\]=:]*=[^[\]]*\]/;
const SEPARATED = /^[^:]*?([,;#])[^,;#=[:]*=/;

function nameOf(line) {
  const [first, ...later] = line.split(":");
  const typeOf = (piece, index) =>
    TYPE.exec([piece, ...later.slice(index + 1)].join(":").slice(piece.indexOf("|") + 1))?.[1];
  const types = later.map((piece, index) => (piece.includes("|") ? typeOf(piece, index) : undefined));
  if (later.length === 0 || types[0] || !first.includes("=")) return first;
  const [brackets, separated] = [BRACKETS.exec(line)?.[0], SEPARATED.exec(line)?.[0]];
  const upToColon = (start) => start + line.slice(start.length).split(":")[0];
  if (brackets && !(separated?.length <= brackets.lastIndexOf("[")))
    return upToColon(brackets) === line ? first : upToColon(brackets);
  const valueAt = types.findIndex(Boolean);
  if (!separated || valueAt < 0) return first;
  const inName = later.slice(0, valueAt);
  const nextKey = SEPARATED.exec(line)[1] === ";" ? /;[^,;#=]*=/ : /,[^,;#=]*=/;
  const count = types[valueAt] === "s" ? inName.findLastIndex((piece) => nextKey.test(piece)) + 1 : valueAt;
  return [first, ...inName.slice(0, count)].join(":");
}

/** A field of no known kind is more of the tags before it. */
function splitFields(text) {
  const fields = [];
  for (const piece of text.split("|")) {
    if (fields.at(-1)?.startsWith("#") && !isKnownField(piece)) fields.push(`${fields.pop()}|${piece}`);
    else fields.push(piece);
  }
  return fields;
}

/** Undefined for a line that is no metric; otherwise its good samples, and whether anything in it was bad. */
export function parseLine(line, packedValues = true) {
  if (trimEnd(line) === "" || /^(_e\{|_sc\|)/.test(line)) return undefined;
  const name = nameOf(line);
  const mayPack = packedValues && !BRACKETS.test(name) && !SEPARATED.test(name);
  const parts = [];
  for (let rest = line.slice(name.length); rest !== "";) {
    const [whole, values, type = "", fields = ""] = SAMPLE.exec(rest);
    parts.push({ values, type: trimEnd(type), fields: splitFields(fields) });
    rest = rest.slice(whole.length);
  }

  const fields = parts.flatMap((part) => part.fields);
  const tags = fields
    .filter((field) => field.startsWith("#"))
    .map((field) =>
      field
        .slice(1)
        .replaceAll("\0", "")
        .replace(/((?:^|,)[^,|]*)\|[|\s]*$/, "$1"),
    );
  const series = seriesName(name, tags, "graphite", namer);
  const stamp = fields.findLast((field) => /^T\d/.test(field));
  const time = stamp && Math.floor(toNumber(trimEnd(stamp.slice(1))));

  const samples = parts.flatMap(({ values, type, fields }) => {
    const kind = TYPES.get(type);
    const weight = 1 / toNumber(trimEnd(fields.findLast((field) => field.startsWith("@")) ?? "@1").slice(1));
    if (!kind || typeof series !== "string" || !(weight > 0 && weight < Infinity)) return [undefined];
    if (kind === "set") return [values === "" ? undefined : { kind, series, member: values }];
    const texts = values.split(":");
    const hasWord = texts.some((text) => text !== "NaN" && Number.isNaN(Number(text)));
    if (texts.length > 1 && (!mayPack || hasWord)) return [undefined];
    return texts.map((text) => {
      const value = toNumber(text);
      const isStamped = stamp !== undefined && kind !== "timer";
      if (!Number.isFinite(value) || (type === "ms" && value < 0)) return undefined;
      if (isStamped && !(time > 0 && time < 2 ** 32)) return undefined;
      return { kind, series, value, weight, isDelta: /^[+-]/.test(text), time: isStamped ? time : undefined };
    });
  });
  return { samples: samples.filter(Boolean), isBad: samples.length === 0 || samples.includes(undefined) };
}
