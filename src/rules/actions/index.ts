import type { AnyAction } from "../action.js";
import { ARITHMETIC_ACTIONS } from "./arithmetic.js";
import { changed } from "./changed.js";
import { COLLECTION_ACTIONS } from "./collections.js";
import { FIELD_ACTIONS } from "./fields.js";
import { FILTER_ACTIONS } from "./filters.js";
import { LATEST_ACTIONS } from "./latest.js";
import { LOGGING_ACTIONS } from "./logging.js";
import { PACING_ACTIONS } from "./pacing.js";
import { SORTING_ACTIONS } from "./sorting.js";
import { SUSTAINED_ACTIONS } from "./sustained.js";
import { TEXT_ACTIONS } from "./text.js";
import { TOTAL_ACTIONS } from "./totals.js";
import { WINDOW_ACTIONS } from "./windows.js";

/** Every action that is not structural, by name. It is loaded only when there is a stream. */
export const ACTIONS: Readonly<Record<string, AnyAction>> = {
  ...ARITHMETIC_ACTIONS,
  changed,
  ...COLLECTION_ACTIONS,
  ...FIELD_ACTIONS,
  ...FILTER_ACTIONS,
  ...LATEST_ACTIONS,
  ...LOGGING_ACTIONS,
  ...PACING_ACTIONS,
  ...SORTING_ACTIONS,
  ...SUSTAINED_ACTIONS,
  ...TEXT_ACTIONS,
  ...TOTAL_ACTIONS,
  ...WINDOW_ACTIONS,
};
