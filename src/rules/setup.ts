import { OperatorError } from "../base/errors.js";
import { placesOf } from "../base/settings/places.js";
import type { Log } from "../base/telemetry/log.js";
import { asWritten, expandStreams } from "./chains.js";
import type { Link } from "./link/link.js";
import type { RulesSections } from "./config.js";
import type { Trial } from "./protocol.js";

/** Streams that are known to compile. */
export interface RulesSetup {
  readonly config: RulesSections;
  readonly taps: ReadonlySet<string>;
  /** It is not even loaded where no stream can exist. */
  readonly Link: typeof Link | undefined;
}

/** Tries the modules and streams in a process of their own. It throws with all mistakes, each with its step and line. */
export async function loadRulesSetup(config: RulesSections, log: Log): Promise<RulesSetup> {
  const needsTrial = Object.keys(config.streams).length > 0 || config.rules.modules.length > 0;
  if (!needsTrial && !config.rules.allowChanges) return { config, taps: new Set(), Link: undefined };
  const [{ Link }, { runTrial }] = await Promise.all([import("./link/link.js"), import("./link/trial.js")]);
  return { config, taps: needsTrial ? tapsOf(await runTrial(config, log), config) : new Set(), Link };
}

/** Throws if the trial found mistakes. */
export function tapsOf({ mistakes, taps }: Trial, config: RulesSections): Set<string> {
  const placeOf = placesOf(config);
  const streams = expandStreams(config);
  const written = mistakes.map((mistake) => asWritten(mistake, { streams }, config));
  const lines = written.map(({ path, message }) => [placeOf(path), message].filter(Boolean).join(": "));
  if (lines.length > 0) throw new OperatorError(lines.join("\n"));
  return new Set(taps);
}
