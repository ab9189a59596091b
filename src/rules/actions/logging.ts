// Actions that write to the gateway's log, and pass on what they got.
import { defineAction, isList, type AnyAction } from "../action.js";

const MAX_LISTED = 10;
const MAX_LINE_LENGTH = 4096;

function logging(level: "debug" | "info" | "error"): AnyAction {
  return defineAction({
    takes: "any",
    compile: (_params, step) => (next) => (item) => {
      step.log(level, () => {
        const text = isList(item)
          ? `A list of ${item.length}: ${JSON.stringify(item.slice(0, MAX_LISTED))}`
          : JSON.stringify(item);
        return text.slice(0, MAX_LINE_LENGTH);
      });
      next(item);
    },
  });
}

export const LOGGING_ACTIONS = { debug: logging("debug"), info: logging("info"), error: logging("error") };
