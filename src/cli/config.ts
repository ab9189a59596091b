import type { Command } from "commander";
import { stringify } from "yaml";
import { maskSecrets } from "../config/json-schema.js";
import { readSettings } from "./settings.js";

export function printConfig(program: Command, sources: string[]): void {
  const { config, warnings } = readSettings(program, sources);
  for (const warning of warnings) console.error(warning);
  process.stdout.write(stringify(maskSecrets(config), { aliasDuplicateObjects: false }));
}
