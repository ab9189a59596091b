import type { Status } from "../answers.js";
import type { TimeRange } from "../chart/data.js";
import { button, el, form, VERBATIM } from "../dom.js";
import { formatDateTime } from "../format.js";

const PRESETS = [
  { label: "5m", from: "-5min", seconds: 300 },
  { label: "15m", from: "-15min", seconds: 900 },
  { label: "1h", from: "-1h", seconds: 3600 },
  { label: "6h", from: "-6h", seconds: 21_600 },
  { label: "24h", from: "-24h", seconds: 86_400 },
  { label: "7d", from: "-7d", seconds: 604_800 },
  { label: "30d", from: "-30d", seconds: 2_592_000 },
];

/** An hour, or less just after a start, when the first few points would be lost in it. */
export function defaultRange({ uptimeSeconds, flushIntervalSeconds }: Status): TimeRange {
  const wanted = Math.max(Math.min(uptimeSeconds, 3600), 10 * flushIntervalSeconds);
  return { from: (PRESETS.find(({ seconds }) => seconds >= wanted) ?? PRESETS.at(-1)!).from, until: "now" };
}

/** Twice a flush, so that a point shows soon after it is stored. */
export const refreshSeconds = ({ flushIntervalSeconds }: Status): number =>
  Math.max(1, Math.min(flushIntervalSeconds / 2, 30));

const isEpoch = (text: string): boolean => /^\d{9,11}$/.test(text);

/** Whether the range is fixed, and so long past that no more points will come. */
export const hasEnded = ({ from, until }: TimeRange, { time }: Status): boolean =>
  isEpoch(from) && isEpoch(until) && Number(until) < time - 120;

// The fields speak the viewer's local time, like the chart's axis; the URL and the API get seconds.
const toField = (text: string): string => (isEpoch(text) ? formatDateTime(Number(text)) : text);

function fromField(text: string): string {
  const [, day, clock = "00:00"] = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?))?$/.exec(text) ?? [];
  const time = day === undefined ? NaN : new Date(`${day}T${clock}`).getTime();
  return Number.isNaN(time) ? text : String(time / 1000);
}

export class RangePicker {
  readonly #from = el("input", VERBATIM);
  readonly #until = el("input", VERBATIM);
  readonly #presets: Map<string, HTMLElement>;
  readonly element: HTMLElement;

  constructor(onChange: (range: TimeRange) => void) {
    this.#presets = new Map(
      PRESETS.map(({ label, from }) => [from, button(label, () => onChange({ from, until: "" }))]),
    );
    const submit = (): void =>
      onChange({ from: fromField(this.#from.value.trim()), until: fromField(this.#until.value.trim()) });
    this.element = el(
      "div.range",
      {},
      el("div.segments", { role: "group", "aria-label": "Time range" }, ...this.#presets.values()),
      form(submit, el("label", {}, "From", this.#from), el("label", {}, "Until", this.#until), el("button", {}, "Set")),
    );
  }

  show({ from, until }: TimeRange): void {
    for (const [own, preset] of this.#presets) preset.ariaPressed = String(own === from && until === "now");
    this.#from.value = toField(from);
    this.#until.value = toField(until);
  }
}
