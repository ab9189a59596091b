import { parseNumber } from "../../bytes/number.js";
import type { Refusal } from "../../naming/namer.js";
import { pointFaultOf } from "../point-checks.js";

const SPACE = 0x20;
/** With the prefix and postfix, a line stays well under Carbon's 16,384 bytes. */
const MAX_PATH_BYTES = 8192;
const NOW = -1;

const BAD_LINE: Refusal = { reason: "bad_line", explanation: "expected PATH VALUE [SECONDS]" };
const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `a path and its tags have at most ${MAX_PATH_BYTES} bytes`,
};

interface CarbonLine {
  /** The path as it was sent. */
  readonly spelling: string;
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

  const value = parseNumber(bytes, valueStart, valueEnd);
  const given = timeStart === end ? NOW : Math.trunc(parseNumber(bytes, timeStart, timeEnd));
  const time = given === NOW ? Math.floor(now) : given;
  return pointFaultOf(value, time, now) ?? { spelling: bytes.toString("utf8", pathStart, pathEnd), value, time };
}

function skipSpace(bytes: Buffer, at: number, end: number): number {
  while (at < end && bytes[at]! <= SPACE) at++;
  return at;
}

function skipField(bytes: Buffer, at: number, end: number): number {
  while (at < end && bytes[at]! > SPACE) at++;
  return at;
}
