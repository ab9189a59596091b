import { parseNumber } from "../../base/bytes/number.js";
import type { Refusal } from "../../naming/namer.js";
import type { LineRules } from "../../net/listener.js";
import { pointFaultOf } from "../point-checks.js";

const SPACE = 0x20;
/** With the prefix and postfix, a line stays well under Carbon's 16,384 bytes. */
export const MAX_PATH_BYTES = 8192;
const NOW = -1;
const DAY_SECONDS = 86_400;

const BAD_LINE: Refusal = { reason: "bad_line", explanation: "expected PATH VALUE [SECONDS]" };
const EMPTY_FIELD: Refusal = { reason: "bad_line", explanation: "it has a time, but its path or its value is empty" };
const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `a path and its tags have at most ${MAX_PATH_BYTES} bytes`,
};

export const CARBON_LINE_RULES: LineRules = {
  allowsLengthPrefix: false,
  // Only a full time shows that nothing was cut. A blank line, or the Ctrl-Z that ends a DOS file, has nothing to lose.
  isWhole: (line) => /^[\0- ]*([^\0- ]+[\0- ]+[^\0- ]+[\0- ]+(-1|\d{10}(\.\d*)?)[\0- ]*)?$/.test(line),
};

interface CarbonLine {
  readonly pathStart: number;
  readonly pathEnd: number;
  readonly value: number;
  readonly time: number;
}

/** Reads the line in `bytes[start..end)`. Undefined for a blank one. Control bytes count as spaces. */
export function readLine(bytes: Buffer, start: number, end: number, now: number): CarbonLine | Refusal | undefined {
  const pathStart = skipSpace(bytes, start, end);
  if (pathStart === end) return undefined;
  const pathEnd = skipField(bytes, pathStart, end);
  const valueStart = skipSpace(bytes, pathEnd, end);
  const valueEnd = skipField(bytes, valueStart, end);
  const timeStart = skipSpace(bytes, valueEnd, end);
  const timeEnd = skipField(bytes, timeStart, end);
  if (valueStart === end || skipSpace(bytes, timeEnd, end) < end) return BAD_LINE;
  if (pathEnd - pathStart > MAX_PATH_BYTES) return TOO_LONG;

  const value = readNumber(bytes, valueStart, valueEnd);
  // A script whose variable was empty leaves a gap, and its time would be taken for the value.
  if (timeStart === end && Math.abs(value - now) < DAY_SECONDS) {
    const lacksPath = pathStart > start && !Number.isNaN(readNumber(bytes, pathStart, pathEnd));
    if (lacksPath || valueStart > pathEnd + 1) return EMPTY_FIELD;
  }
  const given = timeStart === end ? NOW : Math.trunc(readNumber(bytes, timeStart, timeEnd));
  const time = given === NOW ? Math.floor(now) : given;
  return pointFaultOf(value, time, now) ?? { pathStart, pathEnd, value, time };
}

/** Carbon reads numbers as Python does, which allows `1_000`. */
function readNumber(bytes: Buffer, start: number, end: number): number {
  const number = parseNumber(bytes, start, end);
  if (!Number.isNaN(number)) return number;
  const text = bytes.toString("latin1", start, end);
  return /\d_\d/.test(text) ? Number(text.replace(/(?<=\d)_(?=\d)/g, "")) : NaN;
}

function skipSpace(bytes: Buffer, at: number, end: number): number {
  while (at < end && bytes[at]! <= SPACE) at++;
  return at;
}

function skipField(bytes: Buffer, at: number, end: number): number {
  while (at < end && bytes[at]! > SPACE) at++;
  return at;
}
