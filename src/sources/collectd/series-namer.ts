import type { Key } from "../../base/bytes/key.js";
import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import { cleanPath } from "../../naming/clean.js";
import type { NamesConfig } from "../../naming/config.js";
import { hostLevels } from "../../naming/levels.js";
import type { Refusal } from "../../naming/namer.js";
import type { ChosenConverter, CollectdSample } from "./converters/converter.js";
import { ConverterRunner, type Call, type Levels } from "./converters/runner.js";
import type { Fields } from "./fields.js";
import { KIND, type Range } from "./rates.js";
import { identityOf, type Identity } from "./series-key.js";
import type { CollectdSetup } from "./setup.js";
import type { DataSource } from "./types-db.js";

const MAX_WARNED_TYPES = 1000;

const ANY: Range = { min: -Infinity, max: Infinity };
/** Every standard DERIVE starts at 0, so where no type says otherwise a fall is a reset. */
const RISING: Range = { min: 0, max: Infinity };

/** What the config says about a series, besides its path. Series that are treated alike share one. */
export interface Treatment {
  readonly range: Range;
  /** Whether its converter must see every sample. */
  readonly perSample: boolean;
  /** Tells a series that was named before a reload. */
  readonly namedBy: SeriesNamer | undefined;
}

/** For a series from before a restart, which is named again at its next sample. */
export const UNNAMED: Treatment = { range: ANY, perSample: false, namedBy: undefined };

/** Turns keys into paths, by types.db, the converters and the `names` settings of one setup. */
export class SeriesNamer {
  private readonly treatments = { perSeries: new Map<Range, Treatment>(), perSample: new Map<Range, Treatment>() };
  private readonly warnedTypes = new Set<string>();
  readonly runner: ConverterRunner;

  constructor(
    private readonly setup: CollectdSetup,
    private readonly telemetry: Telemetry,
  ) {
    this.runner = new ConverterRunner(telemetry.log);
  }

  name(key: Key, fields: Fields): { path: string; treatment: Treatment } | Refusal {
    const identity = identityOf(key);
    const source = this.sourceOf(identity);
    const { perSeries } = this.converterOf(identity);
    const path = perSeries
      ? this.pathOf(identity.host, this.runner.run(this.callFor(identity, NaN, fields)))
      : provisionalPath(identity, this.setup.namer.config);
    if (typeof path !== "string") return path;
    if (!source) this.warnOfType(identity);
    return { path, treatment: this.treatment(source ?? (identity.kind === KIND.DERIVE ? RISING : ANY), !perSeries) };
  }

  pathOf(host: string, levels: Levels): string | Refusal {
    return Array.isArray(levels) ? this.setup.namer.hostPath(host, levels) : levels;
  }

  callFor(identity: Identity, value: number, { time, interval }: Fields): Call {
    const sample: CollectdSample = {
      host: identity.host,
      plugin: identity.plugin,
      plugin_instance: identity.pluginInstance,
      type: identity.type,
      type_instance: identity.typeInstance,
      value_name: this.sourceOf(identity)?.name ?? String(identity.index),
      value_type: identity.kind,
      value,
      time,
      interval,
    };
    return { converter: this.converterOf(identity), sample };
  }

  private converterOf({ plugin }: Identity): ChosenConverter {
    return this.setup.converters.get(plugin) ?? this.setup.converters.get("_default")!;
  }

  private sourceOf({ type, index, count }: Identity): DataSource | undefined {
    const sources = this.setup.types.get(type);
    return sources?.length === count ? sources[index] : undefined;
  }

  private treatment(range: Range, perSample: boolean): Treatment {
    const byRange = this.treatments[perSample ? "perSample" : "perSeries"];
    let treatment = byRange.get(range);
    if (!treatment) byRange.set(range, (treatment = { range, perSample, namedBy: this }));
    return treatment;
  }

  private warnOfType({ host, type, count }: Identity): void {
    const pair = `${host}\0${type}`;
    if (this.warnedTypes.has(pair)) return;
    const describe = (): string => {
      const expected = this.setup.types.get(type)?.length;
      const fault = expected
        ? `with a value count of ${count}, where types.db has ${expected}`
        : "which no types.db has";
      return (
        `collectd: host ${quote(host)} sends type ${quote(type)}, ${fault}; ` +
        "its values are named by index until that host's types.db is in collectd.types"
      );
    };
    if (this.warnedTypes.size >= MAX_WARNED_TYPES) {
      this.telemetry.warn("collectd.types", describe);
      return;
    }
    this.warnedTypes.add(pair);
    this.telemetry.log.warn({ topic: "collectd.types" }, describe());
  }
}

/** A rate needs a held series before its converter has a value to see. The limit counts it under this until then. */
function provisionalPath({ host, plugin }: Identity, names: NamesConfig): string {
  return cleanPath(`${hostLevels(host, names)}.${plugin}`) || "collectd";
}
