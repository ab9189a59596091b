import type { Command } from "commander";
import { stringify } from "yaml";
import { mapFormatted } from "../config/json-schema.js";
import { readSettings } from "./settings.js";

export function printConfig(program: Command, sources: string[]): void {
  const { config, warnings } = readSettings(program, sources);
  for (const warning of warnings) console.error(warning);
  const masked = mapFormatted(config, (text, format) => (format === "password" ? "********" : text));
  process.stdout.write(stringify(masked, { aliasDuplicateObjects: false }));
}
