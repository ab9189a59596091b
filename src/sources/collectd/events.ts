// collectd's values and notifications as streams see them.
import type { StreamEvent } from "../../model/event.js";
import { stripRepeatedLevels } from "../../naming/clean.js";
import type { NamesConfig } from "../../naming/config.js";
import { fieldLevels } from "../../naming/levels.js";
import type { Fields } from "./fields.js";

const STATES: Record<number, string> = { 1: "critical", 2: "warning", 4: "ok" };

/** What all events of one series have in common. */
export type Subject = Pick<StreamEvent, "host" | "service" | "attributes">;

/** The service is the levels that follow the host in a path. The attributes are named as `write_riemann` names them. */
export function subjectOf(fields: Fields, levels: readonly string[], names: NamesConfig): Subject {
  const { plugin, pluginInstance, type, typeInstance } = fields;
  const parts = Object.entries({ plugin, plugin_instance: pluginInstance, type, type_instance: typeInstance });
  return {
    host: fields.decode(fields.host) || undefined,
    service: serviceOf(levels, names),
    attributes: Object.fromEntries(
      parts.filter(([, text]) => !fields.isEmpty(text)).map(([key, text]) => [key, fields.decode(text)]),
    ),
  };
}

export function serviceOf(levels: readonly string[], names: NamesConfig): string {
  const service = fieldLevels(levels, names);
  return names.stripDuplicates === "none" ? service : stripRepeatedLevels(service, names.style);
}

export function notificationEvent(fields: Fields, message: string, names: NamesConfig): StreamEvent {
  const levels = [fields.plugin, fields.pluginInstance, fields.type, fields.typeInstance].map((text) =>
    fields.decode(text),
  );
  return {
    ...subjectOf(fields, levels, names),
    state: STATES[fields.severity] ?? "unknown",
    description: message,
    time: fields.time || Date.now() / 1000,
    tags: ["notification"],
  };
}
