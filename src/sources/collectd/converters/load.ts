import { messageOf, OperatorError } from "../../../base/errors.js";
import { importExports } from "../../../base/settings/import-module.js";
import type { Log } from "../../../base/telemetry/log.js";
import type { CollectdConfig } from "../config.js";
import { BUILT_IN } from "./built-in.js";
import type { ChosenConverter, CollectdConverter } from "./converter.js";
import { compileTemplate } from "./template.js";

/** By plugin. `_default` is always there. */
export type Converters = ReadonlyMap<string, ChosenConverter>;

type Setting = CollectdConfig["converters"][string];

/** Chooses among the built-in converters, those of modules and those of the config. On equal priority the later wins. */
export async function loadConverters(config: CollectdConfig, log: Log): Promise<Converters> {
  const chosen = new Map<string, ChosenConverter>();
  const offer = (plugin: string, converter: ChosenConverter): void => {
    const rival = chosen.get(plugin);
    if (!rival || converter.priority >= rival.priority) chosen.set(plugin, converter);
    else
      log.info({ plugin }, `collectd: ${converter.origin} is not used, because ${rival.origin} has a larger priority`);
  };

  for (const [plugin, convert] of Object.entries(BUILT_IN)) {
    offer(plugin, { convert, perSeries: true, priority: 0, origin: `the built-in converter ${plugin}` });
  }
  for (const specifier of config.converterModules) {
    const exported = await importExports(specifier, "converter", { needsTrial: true });
    const entries = isTable(exported) ? Object.entries(exported) : [];
    if (entries.length === 0) {
      throw new OperatorError(
        `${specifier}: expected converters by plugin name; a module with one function goes under collectd.converters`,
      );
    }
    for (const [plugin, entry] of entries) offer(plugin, toConverter(entry, `${plugin} in ${specifier}`));
  }
  for (const [plugin, setting] of Object.entries(config.converters)) offer(plugin, await fromSetting(plugin, setting));
  return chosen;
}

async function fromSetting(plugin: string, setting: Setting): Promise<ChosenConverter> {
  const origin = `collectd.converters.${plugin}`;
  if (setting === null || typeof setting === "string") return toConverter(setting, origin);
  let entry: unknown = setting.template;
  if (setting.module !== undefined) {
    const exported = await importExports(setting.module, "converter", { needsTrial: true });
    entry = isTable(exported) ? new Map(Object.entries(exported)).get(plugin) : exported;
    if (entry === undefined) {
      throw new OperatorError(`${setting.module}: expected a function as the default export, or one named ${plugin}`);
    }
  }
  const converter = toConverter(entry, setting.module === undefined ? origin : `${origin} (${setting.module})`);
  return { ...converter, priority: setting.priority ?? converter.priority };
}

function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function toConverter(entry: unknown, origin: string): ChosenConverter {
  if (entry === null) return { convert: () => null, perSeries: true, priority: 0, origin };
  if (typeof entry === "string") {
    try {
      return { convert: compileTemplate(entry), perSeries: true, priority: 0, origin };
    } catch (error) {
      throw new OperatorError(`${origin}: ${messageOf(error)}`);
    }
  }
  if (typeof entry !== "function") throw new OperatorError(`${origin}: expected a function, a name template or null`);
  // PRIORITY is how Bucky spells it.
  const convert = entry as CollectdConverter & { PRIORITY?: number };
  const priority = convert.priority ?? convert.PRIORITY ?? 0;
  if (!Number.isFinite(priority)) throw new OperatorError(`${origin}: expected a number as its priority`);
  return { convert, isUsersCode: true, perSeries: convert.perSeries === true, priority, origin };
}
