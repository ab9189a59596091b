import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import { reportSharedPath } from "../../naming/shared-path.js";
import type { Line } from "./line.js";
import type { NameSeries } from "./series-name.js";

/** A name that is this much longer than its series is not kept, so the series limit bounds them too. */
const MAX_EXTRA_CHARACTERS = 256;

/** Reports two names that `stripDuplicates: all` makes one series of, such as `a.a.b` and `a.b`. */
export class StrippedNames {
  /** By type and slot: the name that was given the series last, or "" where that lost no level. */
  private readonly owners: (string | undefined)[][] = [];

  /** `nameWhole` names a line as the source does, but keeps its repeats. */
  constructor(
    private readonly nameWhole: NameSeries,
    private readonly telemetry: Telemetry,
  ) {}

  claim(bytes: Buffer, line: Line, type: number, slot: number, series: string): void {
    const whole = this.nameWhole(bytes, line);
    if (typeof whole !== "string" || whole.length > series.length + MAX_EXTRA_CHARACTERS) return;
    const owners = (this.owners[type] ??= []);
    const [earlier, later] = [owners[slot], whole === series ? "" : whole];
    owners[slot] = later;
    if (earlier === undefined || earlier === later) return;
    reportSharedPath(this.telemetry, "statsd", series, () => [earlier || series, whole].map((name) => quote(name)));
  }

  /** `gone` is 1 for each slot that has expired. */
  forget(type: number, gone: Uint8Array): void {
    const owners = this.owners[type] ?? [];
    for (let slot = 0; slot < owners.length; slot++) if (gone[slot] === 1) owners[slot] = undefined;
  }
}
