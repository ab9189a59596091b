import { messageOf, OperatorError } from "../../base/errors.js";
import { Room, type RoomFailure } from "../../base/rooms/room.js";
import type { Log } from "../../base/telemetry/log.js";
import { Telemetry } from "../../base/telemetry/telemetry.js";
import { heapMegabytesOf, pathOfSteps, settingsOf, type RulesSections } from "../config.js";
import { ROOM, type Order, type Report, type Trial } from "../protocol.js";
import { partOf } from "./suspects.js";

/** For a module that waits for ever as it is imported, while its process goes on answering. */
const MAX_SECONDS = 20;

const ignore = (): void => undefined;
const SILENT: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Loads the modules and compiles the streams in a room that ends with the trial, so that running streams risk nothing. */
export async function runTrial(config: RulesSections, log: Log): Promise<Trial> {
  const settings = settingsOf(config);
  let room: Room<Order, Report> | undefined;
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<Trial>((resolve, reject) => {
      const onAnswer = ({ notes, outcome }: Report): void => {
        for (const note of notes) if ("level" in note) log[note.level](note.fields, note.message);
        if (!outcome) room!.send({ mayReport: true });
        else if (outcome.trial) resolve(outcome.trial);
        else reject(new OperatorError(outcome.error));
      };
      const onFailure = (failure: RoomFailure): void => resolve(asMistake(failure, config));
      room = new Room(
        { ...ROOM, heapMegabytes: heapMegabytesOf(config.rules), onAnswer, onFailure },
        new Telemetry(SILENT),
      );
      const giveUp = (): void => room!.fail({ reason: "stuck", cause: `it did not finish in ${MAX_SECONDS} s` });
      timer = setTimeout(giveUp, 1000 * MAX_SECONDS);
      try {
        room.send({ task: { kind: "trial", settings }, mayReport: true });
      } catch (error) {
        reject(new OperatorError(`streams: steps must be plain data, but ${messageOf(error)}`));
      }
    });
  } finally {
    clearTimeout(timer);
    await room?.end();
  }
}

function asMistake({ cause, activity }: RoomFailure, { rules, streams }: RulesSections): Trial {
  const part = partOf(activity) ?? "";
  const step = /^stream [^,]+, step (\d+)/.exec(activity ?? "")?.[1];
  const name = part.slice("stream ".length);
  const path = part.startsWith("stream ")
    ? [...pathOfSteps(name, streams[name]), ...(step ? [Number(step) - 1] : [])]
    : ["rules", "modules", rules.modules.indexOf(part.slice("module ".length))].filter((key) => key !== -1);
  const message = `${activity ?? "streams"}: the process that tried it out failed: ${cause}`;
  return { mistakes: [{ path, message }], taps: [] };
}
