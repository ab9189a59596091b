import type { Command, Option } from "commander";
import { messageOf, OperatorError } from "../base/errors.js";
import { nearest } from "../base/settings/suggest.js";
import type { Flags } from "./flags.js";

const PREFIX = "STATSGATE_";
/** What Kubernetes and Docker's links set for a service that is named statsgate. */
const SERVICE_LINK = /^STATSGATE_(\w+_)?(SERVICE_(HOST|PORT)\w*|PORT_\d+_\w+)$/;

const variableOf = (option: Option): string => PREFIX + option.name().toUpperCase().replaceAll("-", "_");

export const isYes = (text = ""): boolean => /^(1|true|yes|on)$/i.test(text);

/** Each flag has a variable: `--statsd-port` is `STATSGATE_STATSD_PORT`. An empty one counts as unset. */
export function readEnvironment(command: Command, env: NodeJS.ProcessEnv): { flags: Flags; warnings: string[] } {
  const settable = command.options.filter((option) => !["version", "once"].includes(option.name()));
  const options = new Map(settable.map((option) => [variableOf(option), option]));
  const flags: Record<string, unknown> = {};
  const warnings: string[] = [];

  for (const [variable, raw = ""] of Object.entries(env)) {
    const text = raw.trim();
    if (!variable.startsWith(PREFIX) || text === "") continue;
    if (SERVICE_LINK.test(variable) || /^(tcp|udp):\/\//.test(text)) continue;
    const option = options.get(variable);
    if (option) {
      flags[option.attributeName()] = parseVariable(option, variable, text);
    } else {
      const likely = nearest(variable.replace(/_HOST$/, "_IP"), [...options.keys()]);
      warnings.push(`${variable} is not a setting and is ignored${likely ? `; did you mean ${likely}?` : ""}`);
    }
  }
  return { flags, warnings };
}

function parseVariable(option: Option, variable: string, text: string): unknown {
  try {
    if (option.parseArg) return option.parseArg<unknown>(text, undefined);
    if (isYes(text)) return true;
    if (/^(0|false|no|off)$/i.test(text)) return false;
    throw new Error("Expected true or false.");
  } catch (error) {
    throw new OperatorError(`${variable}=${text}: ${messageOf(error)}`);
  }
}
