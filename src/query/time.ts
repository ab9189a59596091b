import { quote } from "../base/quote.js";
import { QueryError } from "./errors.js";
import { Zone } from "./zone.js";

const DAY = 86_400;
const YEAR_10000 = 253_402_300_800;
const MAX_CHARACTERS = 100;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];
const NAMED_HOURS = new Map(Object.entries({ midnight: 0, noon: 12, teatime: 16 }));
const NAMED_DAYS = new Map(Object.entries({ "": 0, today: 0, yesterday: -1, tomorrow: 1 }));
/** Graphite goes by how a unit begins. The bare `m` is Statsify's. */
const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^s/, 1],
  [/^m(in|$)/, 60],
  [/^h/, 3600],
  [/^d/, DAY],
  [/^w/, 7 * DAY],
  [/^mon/, 30 * DAY],
  [/^y/, 365 * DAY],
];
// A `+` that was not escaped in a URL arrives as a space.
const ISO_8601 = /^(\d{4})-(\d\d)-(\d\d)(?:[t ](\d\d):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?(z|[+ -]\d\d(?::?\d\d)?)?)?$/;
const CLOCK = /^(?:(\d\d?):(\d\d)(am|pm)?|(\d\d?)(am|pm)|(midnight|noon|teatime))?(.*)$/s;

/** Seconds since the epoch, for a time as Graphite's `from` and `until` take it, or in ISO 8601. */
export function parseTime(text: string, nowSeconds: number, zone = new Zone()): number {
  const time = text.length > MAX_CHARACTERS ? NaN : readTime(text.trim(), Math.floor(nowSeconds), zone);
  if (Math.abs(time) < YEAR_10000) return time;
  throw new QueryError(
    `${quote(text)} is no time; expected one such as -1h, now, 14:00_20260131, 2026-01-31T14:00:00Z or seconds since the epoch`,
  );
}

/** Seconds, with their sign, for a span such as `5min`, `-1d` or `1h30min`. */
export function parseInterval(text: string): number {
  const seconds = text.length > MAX_CHARACTERS ? NaN : readInterval(text);
  if (Math.abs(seconds) < YEAR_10000) return seconds;
  throw new QueryError(`${quote(text)} is no interval; expected one such as "30s", "5min", "1h" or "7d"`);
}

function readInterval(text: string): number {
  if (!/^[+-]?(\d+[a-z]+)+$/.test(text)) return NaN;
  let seconds = 0;
  for (const [, count, unit] of text.matchAll(/(\d+)([a-z]+)/g)) {
    seconds += Number(count) * (UNITS.find(([spelling]) => spelling.test(unit!))?.[1] ?? NaN);
  }
  return text.startsWith("-") ? -seconds : seconds;
}

function readTime(written: string, now: number, zone: Zone): number {
  // To some `M` is a month, so it must not pass for minutes.
  if (written === "" || /\dM(?![a-z])/.test(written.replace(/M(?=IN|ON)/g, "m"))) return NaN;
  const iso = ISO_8601.exec(written.toLowerCase());
  if (iso) return readIso(iso, zone);

  const text = written.toLowerCase().replace(/[_, ]/g, "");
  if (/^\d+(\.\d+)?$/.test(text) && Number.isNaN(readCompactDate(text))) return Math.floor(Number(text));
  const [, reference = "", offset] = /^([^+-]*)(.+)?$/s.exec(text)!;
  const base = reference === "" || reference === "now" ? now : readReference(reference, now, zone);
  return base + (offset === undefined ? 0 : readInterval(offset));
}

function readIso([, year, month, day, hour, minute, second, offset]: RegExpExecArray, zone: Zone): number {
  const wall = dateOf(Number(year), Number(month), Number(day)) + clockOf(hour, minute, second);
  if (Number.isNaN(wall) || offset === "z") return wall;
  if (offset === undefined) return zone.toInstant(wall);
  const [hours, minutes] = offset.match(/\d\d/g)!;
  return wall + (offset.startsWith("-") ? 1 : -1) * clockOf(hours, minutes);
}

/** A time of day, a day, or one after the other. */
function readReference(text: string, now: number, zone: Zone): number {
  const [, hour, minute, half, wholeHour, wholeHalf, namedHour = "", day = ""] = CLOCK.exec(text)!;
  let hours = NAMED_HOURS.get(namedHour) ?? Number(hour ?? wholeHour ?? 0);
  const halfOfDay = half ?? wholeHalf;
  if (halfOfDay) hours = hours > 12 ? NaN : (hours % 12) + (halfOfDay === "pm" ? 12 : 0);
  const wall = readDay(day, Math.floor(zone.toWall(now) / DAY) * DAY) + clockOf(hours, minute);
  return Number.isNaN(wall) ? NaN : zone.toInstant(wall);
}

function readDay(text: string, today: number): number {
  const daysAhead = NAMED_DAYS.get(text);
  if (daysAhead !== undefined) return today + daysAhead * DAY;

  const slashed = /^(\d\d?)\/(\d\d?)\/(\d\d|\d{4})$/.exec(text);
  if (slashed) {
    const year = Number(slashed[3]);
    return dateOf(year + (year < 70 ? 2000 : year < 100 ? 1900 : 0), Number(slashed[1]), Number(slashed[2]));
  }

  const calendar = new Date(today * 1000);
  const [, name = "", day] = /^([a-z]{3})[a-z]*(\d\d?)?$/.exec(text) ?? [];
  if (day !== undefined) return dateOf(calendar.getUTCFullYear(), MONTHS.indexOf(name) + 1, Number(day));
  if (WEEKDAYS.includes(name)) return today - ((calendar.getUTCDay() - WEEKDAYS.indexOf(name) + 7) % 7) * DAY;
  return readCompactDate(text);
}

function readCompactDate(text: string): number {
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)$/.exec(text) ?? [];
  return Number(year) > 1900 ? dateOf(Number(year), Number(month), Number(day)) : NaN;
}

/** NaN for a day that no calendar has. */
function dateOf(year: number, month: number, day: number): number {
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() / 1000 : NaN;
}

function clockOf(...parts: (string | number | undefined)[]): number {
  const [hours = 0, minutes = 0, seconds = 0] = parts.map((part) => Number(part ?? 0));
  return hours < 24 && minutes < 60 && seconds < 60 ? hours * 3600 + minutes * 60 + seconds : NaN;
}
