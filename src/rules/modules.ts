import { deserialize, serialize } from "node:v8";
import { z } from "zod";
import { OperatorError } from "../base/errors.js";
import { activity, show } from "../base/rooms/activity.js";
import { importExports } from "../base/settings/import-module.js";
import { isMapping } from "../base/settings/mapping.js";
import type { StreamEvent } from "../model/event.js";
import {
  isList,
  type AnyAction,
  type EventList,
  type Fork,
  type Item,
  type OwnFork,
  type Start,
  type Step,
} from "./action.js";
import { NAME, NAME_RULE } from "./config.js";

/** An action without state. It gives the event or events to pass on, or nothing, and must not change the one it gets. */
export type ActionFunction<Params = unknown> = (
  event: StreamEvent,
  params: Params,
  step: Step,
) => StreamEvent | EventList | null | undefined;

interface UsersAction extends Omit<AnyAction, "compile" | "folds" | "identity"> {
  compile(params: never, step: Step): Start<never, Item>;
}

const eventSchema = z.object({
  ...{ host: z.string().optional(), service: z.string().optional(), state: z.string().optional() },
  ...{
    description: z.string().optional(),
    metric: z.number().optional(),
    ttl: z
      .number()
      .or(z.literal([Infinity, -Infinity]))
      .optional(),
  },
  time: z.number(),
  tags: z.array(z.string()).optional(),
  attributes: z.record(z.string(), z.string()).optional(),
});

/** A module that has not changed gives the same actions again, by which a reload knows to keep their state. */
const adopted = new WeakMap<object, AnyAction>();
/** What a user's action is working on, and so what it most likely takes room for. */
let inHand: StreamEvent | undefined;

/** Adds the actions that a user's module exports to `actions`. It adds none if it throws. */
export async function loadActions(
  module: string,
  actions: Map<string, AnyAction>,
  isBuiltIn: (name: string) => boolean,
): Promise<void> {
  const exported = await importExports(module, "action");
  const entries = isMapping(exported) ? Object.entries(exported) : [];
  if (entries.length === 0) throw new OperatorError(`${module}: expected it to export actions by name`);
  const own = entries.map(([name, given]) => {
    const fail = (fault: string): never => {
      throw new OperatorError(`${module}: the action ${name} ${fault}`);
    };
    if (!NAME.test(name)) fail(`needs a name that ${NAME_RULE}`);
    if (isBuiltIn(name)) fail("has the name of a built-in one");
    if (actions.has(name)) fail("is in an earlier module too");
    const isAction = typeof given === "function" || (isMapping(given) && typeof given.compile === "function");
    if (!isAction) fail("must be a function, or an object with a compile function");

    const source = given as ActionFunction | UsersAction;
    const action = adopted.get(source) ?? distrusted(typeof source === "function" ? fromFunction(source) : source);
    adopted.set(source, action);
    return [name, action] as const;
  });
  for (const [name, action] of own) actions.set(name, action);
}

function fromFunction(run: ActionFunction): UsersAction {
  return {
    compile: (params, step) => (next) => (event: StreamEvent) => {
      const result = notPromised(run(event, params, step));
      if (result) for (const one of isList(result) ? result : [result]) next(one);
    },
  };
}

/** Checks all that the action gives out, so that its mistake is reported at its own step and reaches no sink. */
function distrusted(action: UsersAction): AnyAction {
  const { takes = "event", gives = "same", params = z.unknown(), shorthand } = action;
  const kind = gives === "same" ? takes : gives;
  const checkItem = (item: Item): Item => {
    if (kind !== "any" && isList(item) !== (kind === "list")) throw new Error(`it is declared to give ${kind}s`);
    return isList(item) ? item.map(checkEvent) : checkEvent(item);
  };
  return {
    ...{ takes, gives, params, shorthand },
    compile(given, step) {
      const reinject: Step["reinject"] = (event, stream) => step.reinject(checkEvent(event), stream);
      const start = notPromised(action.compile(given, Object.create(step, { reinject: { value: reinject } }) as Step));
      if (typeof start !== "function") throw new Error("its compile function must return a function");
      const own = activity(step.label);
      return (next, fork) => {
        const pass = (item: Item): void => {
          next(checkItem(item));
          show(own);
        };
        const before = show(own);
        const handle = start(pass, usersFork(fork)) as (item: Item) => unknown;
        show(before);
        return (item: Item) => {
          const [outer, held] = [show(own), inHand];
          inHand = isList(item) ? item.at(-1) : item;
          try {
            notPromised(handle(item));
          } finally {
            inHand = held;
            show(outer);
          }
        };
      };
    },
  };
}

function usersFork(fork: OwnFork): Fork {
  return {
    get now() {
      return fork.now;
    },
    timer: (fire) => fork.timer(fire),
    // The copy fails here for what cannot be stored, and so costs no other step its state.
    keep: (save) => fork.keep(() => deserialize(serialize(save())) as ReturnType<typeof save>),
    room() {
      const holding = fork.holding();
      return { take: () => holding.take(inHand), release: (count) => holding.release(count) };
    },
  };
}

function checkEvent(event: StreamEvent): StreamEvent {
  const [issue] = eventSchema.safeParse(event).error?.issues ?? [];
  if (issue) throw new Error(`it gave an event that is not valid: ${[...issue.path, issue.message].join(": ")}`);
  return event;
}

function notPromised<Result>(result: Result): Result {
  if (!(result instanceof Promise)) return result;
  // A rejection that nobody handles would end the process.
  result.catch(() => undefined);
  throw new Error("it gave a promise, but an action cannot be async");
}
