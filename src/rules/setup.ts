import { open } from "node:fs/promises";
import { OperatorError } from "../base/errors.js";
import { checkVersion, FILE_HEADER_BYTES } from "../base/files/records.js";
import { placesOf, withPlaces } from "../base/settings/places.js";
import type { Log } from "../base/telemetry/log.js";
import { asWritten, expandStreams } from "./chains.js";
import { waitAtMost } from "../base/wait.js";
import type { Link } from "./link/link.js";
import { stateFileOf, type RulesSections } from "./config.js";
import type { Trial } from "./protocol.js";

const DISK_MILLISECONDS = 2000;

/** Streams that are known to compile. */
export interface RulesSetup {
  readonly config: RulesSections;
  readonly taps: ReadonlySet<string>;
  /** Whether the last run has left streams in the data folder. */
  readonly hasSavedState: boolean;
  /** It is not even loaded where no stream can exist. */
  readonly Link: typeof Link | undefined;
}

/** Tries the modules and streams in a process of their own. It throws with all mistakes, each with its step and line. */
export async function loadRulesSetup(config: RulesSections, log: Log): Promise<RulesSetup> {
  const needsTrial = Object.keys(config.streams).length > 0 || config.rules.modules.length > 0;
  const hasSavedState = await isReadable(stateFileOf(config));
  if (!needsTrial && !config.rules.allowChanges && !hasSavedState) {
    return { config, taps: new Set(), hasSavedState, Link: undefined };
  }
  const [{ Link }, { runTrial }] = await Promise.all([import("./link/link.js"), import("./link/trial.js")]);
  if (!needsTrial) return { config, taps: new Set(), hasSavedState, Link };
  const trial = await runTrial(config, log);
  const tried = withPlaces({ ...config, moduleActions: trial.moduleActions }, placesOf(config));
  return { config: tried, taps: tapsOf(trial, config), hasSavedState, Link };
}

/** Throws for the file of a later release. */
async function isReadable(path: string | undefined): Promise<boolean> {
  const header = Buffer.alloc(FILE_HEADER_BYTES);
  const read = async (): Promise<boolean> => {
    const file = await open(path!);
    await file.read(header).finally(() => file.close());
    return true;
  };
  if (
    path === undefined ||
    !(await waitAtMost(
      DISK_MILLISECONDS,
      read().catch(() => false),
    ))
  )
    return false;
  checkVersion(header, path);
  return true;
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
