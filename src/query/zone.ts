import { quote } from "../base/quote.js";
import { QueryError } from "./errors.js";

const DAY = 86_400;
/** Zones change their offset on a quarter of an hour, so one look-up serves that long. */
const STEADY_SECONDS = 900;

/** Converts between instants and a zone's wall clock. A wall time is in seconds, as if the zone were UTC. */
export class Zone {
  private readonly format: Intl.DateTimeFormat | undefined;
  private readonly offsets = new Map<number, number>();

  constructor(name = "UTC") {
    try {
      // Intl takes megabytes at its first use.
      if (name !== "UTC") this.format = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" });
    } catch {
      throw new QueryError(`${quote(name)} is no time zone; expected a name such as UTC or Europe/Paris`);
    }
  }

  toWall(instant: number): number {
    return instant + this.offsetAt(instant);
  }

  /** A wall time that is skipped or repeated is read as standard time. */
  toInstant(wall: number): number {
    const offsets = [this.offsetAt(wall - DAY), this.offsetAt(wall + DAY)].sort((a, b) => a - b);
    return wall - (offsets.find((offset) => this.offsetAt(wall - offset) === offset) ?? offsets[0]!);
  }

  private offsetAt(instant: number): number {
    if (!this.format) return 0;
    const period = Math.floor(instant / STEADY_SECONDS);
    let offset = this.offsets.get(period);
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(this.format.format(instant * 1000)) ?? [];
      offset = (sign === "-" ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
      this.offsets.set(period, offset);
    }
    return offset;
  }
}
