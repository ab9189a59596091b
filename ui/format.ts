const LOCALE = "en-US";
const whole = new Intl.NumberFormat(LOCALE, { maximumFractionDigits: 0 });
const precise = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 3 });
const PREFIXES = ["", "k", "M", "G", "T", "P", "E"];

export const formatCount = (count: number): string => whole.format(count);

/** Such as 0.25, 12.3 and 4.56M. */
export function formatValue(value: number | null | undefined, digits = 3): string {
  if (value === null || value === undefined) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  if (size >= 1e21 || (size > 0 && size < 1e-4)) return rounded.toExponential();
  const power = size < 1000 ? 0 : Math.floor(Math.log10(size) / 3);
  return `${Number((rounded / 1000 ** power).toPrecision(digits))}${PREFIXES[power]!}`;
}

export function formatBytes(bytes: number): string {
  const power = bytes < 1000 ? 0 : Math.floor(Math.log10(bytes) / 3);
  return `${precise.format(bytes / 1000 ** power)} ${PREFIXES[power]!}B`;
}

export function formatDuration(seconds: number): string {
  if (seconds < 120) return `${precise.format(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

/** `YYYY-MM-DD hh:mm:ss` in the viewer's time zone. */
export function formatDateTime(seconds: number): string {
  const offset = new Date(seconds * 1000).getTimezoneOffset() * 60;
  const local = new Date((seconds - offset) * 1000);
  return Number.isNaN(local.getTime()) ? String(seconds) : local.toISOString().slice(0, 19).replace("T", " ");
}

export const formatClock = (seconds: number): string => formatDateTime(seconds).slice(11);

/** The time of day, with the date unless it is today's. */
export function formatMoment(seconds: number): string {
  const text = formatDateTime(seconds);
  return text.startsWith(formatDateTime(Date.now() / 1000).slice(0, 10)) ? text.slice(11) : text;
}
