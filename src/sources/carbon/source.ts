import type { Receive } from "../../base/bytes/block.js";
import { quote } from "../../base/quote.js";
import { toMilliseconds } from "../../base/settings/values.js";
import { PointBatch } from "../../model/point-batch.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import { takeInPieces } from "../../net/line-pieces.js";
import type { ReceiveLarge } from "../../net/listener.js";
import { PathTable } from "../path-table.js";
import type { Source, SourceContext } from "../source.js";
import type { CarbonSourceConfig } from "./config.js";
import { CARBON_LINE_RULES, readLine } from "./line.js";
import { carbonPath } from "./path.js";

const NEWLINE = 0x0a;
const MAX_SHOWN_BYTES = 1000;

interface CarbonSettings {
  readonly carbon: CarbonSourceConfig;
  readonly names: NamesConfig;
}

/** Carbon's plaintext lines in, points out at once. It owns no socket and no timer. */
export class CarbonSource implements Source<CarbonSettings> {
  readonly lineRules = CARBON_LINE_RULES;
  packets = 0;
  received = 0;
  private readonly series: PathTable;
  private readonly points = new PointBatch();
  private namer: Namer;

  constructor(
    private settings: CarbonSettings,
    private readonly context: SourceContext,
  ) {
    this.namer = new Namer(settings.names, "carbon");
    this.series = new PathTable(context.limit);
  }

  get seriesCount(): number {
    return this.series.size;
  }

  reconfigure(settings: CarbonSettings): void {
    this.settings = settings;
    this.namer = new Namer(settings.names, "carbon");
    this.series.forgetNames();
  }

  readonly receive: Receive = (block, start, end) => {
    this.packets++;
    this.takeLines(block, start, end);
  };

  readonly receiveLarge: ReceiveLarge = (block, start, end) => {
    this.packets++;
    return takeInPieces(block, start, end, this.takeLines);
  };

  private readonly takeLines: Receive = ({ bytes }, start, end) => {
    const [now, seenAt] = [Date.now() / 1000, performance.now()];
    const points = this.points.clear();
    bytes[end] = NEWLINE;
    for (let lineEnd; start < end; start = lineEnd + 1) {
      lineEnd = bytes.indexOf(NEWLINE, start);
      const line = readLine(bytes, start, lineEnd, now);
      if (!line) continue;
      this.received++;
      const outcome = "reason" in line ? line : this.series.admit(line.spelling, this.pathOf, seenAt);
      if (typeof outcome === "string" && "value" in line) points.add(outcome, line.value, line.time);
      if (typeof outcome !== "string" || this.context.tail.isWatched) this.report(bytes, start, lineEnd, outcome);
    }
    if (points.length > 0) this.context.emit(points);
  };

  heldNames(): Iterable<string> {
    return this.series.heldNames();
  }

  expire(): Promise<void> {
    return this.series.expire(toMilliseconds(this.settings.carbon.expireAfter));
  }

  close(): Promise<void> {
    return this.series.clear();
  }

  private readonly pathOf = (spelling: string): string | Refusal => carbonPath(spelling, this.namer);

  private report(bytes: Buffer, start: number, end: number, outcome: string | Refusal): void {
    const { tail, telemetry } = this.context;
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
