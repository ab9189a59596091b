import { z } from "zod";
import { defineAction, type AnyAction } from "../action.js";

const scale = defineAction({
  params: z.strictObject({ factor: z.number() }),
  shorthand: "factor",
  compile:
    ({ factor }) =>
    (next) =>
    (event) =>
      next(event.metric === undefined ? event : { ...event, metric: event.metric * factor }),
});

/** Every action that is not structural, by name. It is loaded only when there is a stream. */
export const ACTIONS: Readonly<Record<string, AnyAction>> = { scale };
