import { isMapping } from "../base/settings/mapping.js";

/**
 * Writes out what `standalone: true` stands for: a store, and host metrics and own series unless they are turned off.
 * This comes before the defaults, so that the default Carbon sink is not added, while one that the config names stays.
 */
export function expandStandalone(settings: unknown): unknown {
  if (!isMapping(settings) || settings.standalone !== true) return settings;
  const [sinks, host] = [settings.sinks ?? {}, settings.host ?? {}];
  if (!isMapping(sinks) || !isMapping(host)) return settings;
  const hasStore = Object.values(sinks).some((sink) => isMapping(sink) && sink.type === "whisper");
  // Settings for the store need not repeat its type.
  const store = { type: "whisper", ...(isMapping(sinks.store) && sinks.store) };
  return {
    ...settings,
    ownSeries: settings.ownSeries ?? true,
    sinks: hasStore ? sinks : { ...sinks, store },
    host: { ...host, enabled: host.enabled ?? true },
  };
}
