import { joinLevels, ownCopy, stripRepeatedLevels } from "./clean.js";
import type { NamesConfig } from "./config.js";
import { fieldLevels, hostLevels, splitAtSlashes } from "./levels.js";
import { compileRules, type ApplyRules } from "./rules.js";

/** Leaves room under Carbon's 16,384-byte line for tags, the namespace and a statistic. */
export const MAX_NAME_BYTES = 1024;
/** Carbon makes a file of the last level, and 255 bytes must hold it and `.wsp`. */
const MAX_LEVEL_BYTES = 251;

/** Why a series gets no name. The reason is the one that its drops are counted under. */
export interface Refusal {
  readonly reason: string;
  readonly explanation: string;
  /** The config asks for it. */
  readonly intended?: boolean;
  /** There was no room, so the same input may pass later. */
  readonly temporary?: boolean;
}

const BY_RULE: Refusal = { reason: "rule", explanation: "names.rules leave it out", intended: true };
const EMPTY: Refusal = { reason: "empty_name", explanation: "nothing is left of its name after cleaning" };
const TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `a name has at most ${MAX_NAME_BYTES} bytes, and a level at most ${MAX_LEVEL_BYTES}`,
};

/** Applies the `names` settings for one source. It runs once per new series, so callers cache what it gives. */
export class Namer {
  private readonly applyRules: ApplyRules;

  constructor(
    readonly config: NamesConfig,
    source?: string,
  ) {
    this.applyRules = compileRules(config.rules.filter((rule) => rule.source === undefined || rule.source === source));
  }

  /** Takes a cleaned name through the rules and the limits. The prefix and postfix are not added. */
  accept(cleanName: string): string | Refusal {
    const name = this.acceptInPassing(cleanName);
    return typeof name === "string" ? ownCopy(name) : name;
  }

  /** The same for a caller that does not keep the string, which may be a part of a longer one. */
  acceptInPassing(cleanName: string): string | Refusal {
    // Checked before the rules as well, so that no pattern runs over unbounded text.
    if (cleanName.length > MAX_NAME_BYTES) return TOO_LONG;
    const name = this.applyRules(cleanName);
    return name === undefined ? BY_RULE : this.fit(name);
  }

  /** The part of `accept` that follows the rules, for a name that has grown since. */
  fit(name: string): string | Refusal {
    const { stripDuplicates, style } = this.config;
    const fitting = fitName(name);
    return typeof fitting === "string" && stripDuplicates === "all" ? stripRepeatedLevels(name, style) : fitting;
  }

  /** The whole path for fields that come with a host: prefix, the host reversed, the fields, postfix. */
  hostPath(host: string, fields: readonly string[]): string | Refusal {
    const { config } = this;
    const { prefix, postfix, stripDuplicates, style } = config;
    const strip = (path: string): string => (stripDuplicates === "none" ? path : stripRepeatedLevels(path, style));
    const name = this.accept(strip(joinLevels(hostLevels(host, config), fieldLevels(fields, config))));
    return typeof name === "string" ? splitAtSlashes(strip(joinLevels(prefix, name, postfix))) || EMPTY : name;
  }
}

/** The name, if Carbon can store it. */
export function fitName(name: string): string | Refusal {
  if (name === "") return EMPTY;
  return isTooLong(name) ? TOO_LONG : name;
}

function isTooLong(name: string): boolean {
  // A UTF-16 unit takes at most three bytes, so most names need no closer look.
  if (name.length * 3 <= MAX_LEVEL_BYTES) return false;
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return true;
  return name.split(".").some((level) => Buffer.byteLength(level) > MAX_LEVEL_BYTES);
}
