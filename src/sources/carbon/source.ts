import { quote } from "../../base/quote.js";
import { toMilliseconds } from "../../base/settings/values.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Tail } from "../../insight/tail.js";
import { Point, type EmitPoints } from "../../model/point.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { withLineRules } from "../../net/listener.js";
import { PathTable } from "../path-table.js";
import type { CarbonSourceConfig } from "./config.js";
import { CARBON_LINE_RULES, readLine } from "./line.js";
import { carbonPath } from "./path.js";

const NEWLINE = 0x0a;
const MAX_SHOWN_BYTES = 1000;

interface CarbonSettings {
  readonly carbon: CarbonSourceConfig;
  readonly names: NamesConfig;
}

interface CarbonOutputs {
  readonly limit: SeriesLimit;
  readonly telemetry: Telemetry;
  readonly tail: Tail;
  readonly emit: EmitPoints;
}

/** Carbon's plaintext lines in, points out at once. It owns no socket and no timer. */
export class CarbonSource {
  packets = 0;
  lines = 0;
  readonly series: PathTable;
  private namer: Namer;

  constructor(
    private settings: CarbonSettings,
    private readonly outputs: CarbonOutputs,
  ) {
    this.namer = new Namer(settings.names, "carbon");
    this.series = new PathTable(outputs.limit);
  }

  reconfigure(settings: CarbonSettings): void {
    this.settings = settings;
    this.namer = new Namer(settings.names, "carbon");
    this.series.forgetNames();
  }

  readonly receive = withLineRules(CARBON_LINE_RULES, ({ bytes }, start, end) => {
    const [now, seenAt] = [Date.now() / 1000, performance.now()];
    const points: Point[] = [];
    this.packets++;
    bytes[end] = NEWLINE;
    for (let lineEnd; start < end; start = lineEnd + 1) {
      lineEnd = bytes.indexOf(NEWLINE, start);
      const line = readLine(bytes, start, lineEnd, now);
      if (!line) continue;
      this.lines++;
      const outcome = "reason" in line ? line : this.series.admit(line.spelling, this.pathOf, seenAt);
      if (typeof outcome === "string" && "value" in line) points.push(new Point(outcome, line.value, line.time));
      if (typeof outcome !== "string" || this.outputs.tail.isWatched) this.report(bytes, start, lineEnd, outcome);
    }
    if (points.length > 0) this.outputs.emit(points);
  });

  heldNames(): Iterable<string> {
    return this.series.heldNames();
  }

  expire(): Promise<void> {
    return this.series.expire(toMilliseconds(this.settings.carbon.expireAfter));
  }

  private readonly pathOf = (spelling: string): string | Refusal => carbonPath(spelling, this.namer);

  private report(bytes: Buffer, start: number, end: number, outcome: string | Refusal): void {
    const { tail, telemetry } = this.outputs;
    const text = (): string => bytes.toString("utf8", start, Math.min(end, start + MAX_SHOWN_BYTES)).trim();
    if (typeof outcome === "string") {
      tail.show({ source: "carbon", input: text(), paths: [outcome] });
      return;
    }
    const { reason, explanation, intended = false } = outcome;
    const describe = (): string => `Dropped the Carbon line ${quote(text())}: ${explanation}`;
    telemetry.drop({ stage: "carbon", reason, intended }, describe);
    if (tail.isWatched) tail.show({ source: "carbon", input: text(), paths: [], refused: explanation });
  }
}
