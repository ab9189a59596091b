import { z } from "zod";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineAction, type Holding } from "../action.js";
import { scalar } from "../config.js";
import { bytesOfText } from "../memory.js";
import { toText } from "./patch.js";
import { name } from "./shared.js";

const SHORT_CHARACTERS = 32;
const MAX_SERVICE_CHARACTERS = 200;

/** As text, so that lists of tags compare by what they hold, and `init: 1` equals an attribute's "1". */
export function comparable(event: StreamEvent, field: string): string | undefined {
  const value = fieldOf(event, field);
  return value === undefined ? undefined : toText(value);
}

/** A short text is part of what its fork counts for, so that a change of state gets through full windows. */
export function swapText(holding: Holding, old: string | undefined, next: string | undefined): boolean {
  const bytes = (text = ""): number => (text.length > SHORT_CHARACTERS ? bytesOfText(text) : 0);
  return holding.resize(bytes(next) - bytes(old));
}

interface Saved {
  readonly previous: string | undefined;
  readonly isInitial: boolean;
  /** The service of all events since the last change, if they had one and the same. */
  readonly service?: string | undefined;
  /** The steps before this one have changed, and no event has come through them yet. */
  readonly isInDoubt?: boolean;
}

/** Passes only changes, and so is what remembers that an alert fires. */
export const changed = defineAction({
  params: z.strictObject({ field: name, init: scalar.nullish() }),
  shorthand: "field",
  identity: ({ field }) => field,
  compile({ field, init }) {
    const initial = init?.toString();
    return (next, fork) => {
      const holding = fork.holding();
      const saved: Saved | undefined = fork.keep(
        (): Saved => ({ previous, isInitial: previous === initial, service, isInDoubt }),
        (): boolean => initial !== undefined && previous !== initial,
      );
      let previous: string | undefined =
        saved?.isInitial === false && swapText(holding, undefined, saved.previous) ? saved.previous : initial;
      let service = saved?.service;
      let isInDoubt = fork.isFedAnew || saved?.isInDoubt === true;
      return (event) => {
        if (service !== undefined && event.service !== service) {
          service = undefined;
          // An edit has put the step to another use, where the old alert would never end and would hide a new one.
          if (isInDoubt && swapText(holding, previous, initial)) {
            previous = initial;
            fork.withdraw("its step now watches another service");
          }
        }
        isInDoubt = false;
        const value = comparable(event, field);
        if (value === previous || !swapText(holding, previous, value)) return;
        previous = value;
        service = (event.service?.length ?? 0) <= MAX_SERVICE_CHARACTERS ? event.service : undefined;
        fork.announce(next, event);
      };
    };
  },
});
