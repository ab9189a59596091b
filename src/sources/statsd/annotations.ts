// The two kinds of annotation that come to the StatsD port.
import type { Annotation } from "../../insight/annotations.js";
import { ORIGIN_MARKS, readEventFields, timeOf } from "./event-fields.js";
import { trimTagList } from "./tags.js";

const EVENT_MARKS = ["d:", "h:", "k:", "p:", "s:", "t:", "#", ...ORIGIN_MARKS];
const STATSIFY_MARK = Buffer.from("datagram:annotation-v1:");

const now = (): number => Math.floor(Date.now() / 1000);

export function isStatsifyAnnotation(bytes: Buffer, start: number, end: number): boolean {
  const markEnd = start + STATSIFY_MARK.length;
  return bytes[start] === STATSIFY_MARK[0] && markEnd <= end && STATSIFY_MARK.compare(bytes, start, markEnd) === 0;
}

/** Statsify's datagram: the mark, then a title and a message, each a little-endian int32 length and UTF-8. */
export function readStatsifyAnnotation(datagram: Buffer): Annotation | undefined {
  const texts: string[] = [];
  for (let at = STATSIFY_MARK.length; texts.length < 2;) {
    const end = at + 4 <= datagram.length ? at + 4 + datagram.readUInt32LE(at) : Infinity;
    if (end > datagram.length) return undefined;
    texts.push(datagram.toString("utf8", at + 4, end));
    at = end;
  }
  return { time: now(), title: texts[0]!, message: texts[1]!, tags: [] };
}

/** DogStatsD's `_e{TITLE_LENGTH,TEXT_LENGTH}:TITLE|TEXT|d:TIME|#TAGS`. Clients count in bytes or in characters. */
export function readDogStatsdEvent(line: string): Annotation | undefined {
  const [, titleLength, textLength, body] = /^_e\{(\d+),(\d+)\}:(.*?)\r?$/s.exec(line) ?? [];
  if (body === undefined) return undefined;
  const [titleEnd, textEnd] = [Number(titleLength), Number(titleLength) + 1 + Number(textLength)];

  for (const encoding of ["latin1", "utf8"] as const) {
    const units = Buffer.from(body).toString(encoding);
    if (units[titleEnd] !== "|" || (units.length !== textEnd && units[textEnd] !== "|")) continue;
    const part = (from: number, to?: number): string => Buffer.from(units.slice(from, to), encoding).toString();
    const fields = readEventFields(part(textEnd), EVENT_MARKS);
    const time = Math.floor(timeOf(fields) ?? 0);
    const tags = trimTagList(fields.get("#") ?? "")
      .split(",")
      .filter(Boolean);
    const [title, message] = [part(0, titleEnd), part(titleEnd + 1, textEnd)].map((text) =>
      text.replaceAll("\\n", "\n"),
    );
    return { time: time || now(), title: title!, message: message!, tags };
  }
  return undefined;
}
