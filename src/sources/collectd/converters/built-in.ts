import type { CollectdSample } from "./converter.js";
import { compileTemplate } from "./template.js";

type Levels = (sample: CollectdSample) => string[];

const defaultLevels = compileTemplate("{plugin}.{plugin_instance}.{type?}.{type_instance}.{value_name?}");

/** A name without the type suits only the types that it was made for: others would overwrite them. */
function onlyFor(types: readonly string[], template: string): Levels {
  const levels = compileTemplate(template);
  return (sample) => (types.includes(sample.type) ? levels(sample) : defaultLevels(sample));
}

/** Bucky's names, so that its users keep their Graphite trees. */
export const BUILT_IN: Readonly<Record<string, Levels>> = {
  _default: defaultLevels,
  // collectd reports a CPU in ticks or in percent, never both.
  cpu: onlyFor(["cpu", "percent"], "cpu.{plugin_instance}.{type_instance}.{value_name?}"),
  memory: onlyFor(["memory"], "memory.{type_instance}.{value_name?}"),
  interface: compileTemplate("interface.{plugin_instance}.{type_instance}.{type}.{value_name}"),
};
