// The few functions that an Etsy config may call. None of them changes anything but the file's own values.
import { hostname } from "node:os";

/** A module or a global function, which the evaluator knows by name alone. */
export class Builtin {
  constructor(readonly name: string) {}
}

type Pure = (...values: never[]) => unknown;

const FUNCTIONS = new Map<string, Pure>(
  Object.entries({
    parseInt,
    parseFloat,
    Number,
    String,
    Boolean,
    isNaN,
    "Number.parseInt": parseInt,
    "Number.parseFloat": parseFloat,
    "JSON.parse": (text: string): unknown => JSON.parse(text),
    "Math.min": Math.min,
    "Math.max": Math.max,
    "Math.round": Math.round,
    "Math.floor": Math.floor,
    "console.log": () => undefined,
    "os.hostname": hostname,
    require: (name: unknown): Builtin => {
      if (name === "os" || name === "node:os") return new Builtin("os");
      throw new Error(`require(${JSON.stringify(name)}) is not supported, only require("os")`);
    },
  }),
);

const STRING_METHODS = new Set(
  "split replace replaceAll toLowerCase toUpperCase trim slice substring substr concat match includes indexOf startsWith endsWith toString".split(
    " ",
  ),
);
const LIST_METHODS = new Set("join reverse slice concat push shift pop includes indexOf map filter forEach".split(" "));

export const GLOBALS: ReadonlyMap<string, unknown> = new Map<string, unknown>([
  ...Object.entries({ undefined, NaN, Infinity }),
  ...["process", "os", ...FUNCTIONS.keys()]
    .map((name) => name.split(".")[0]!)
    .map((name) => [name, new Builtin(name)] as const),
]);

/** Only a value's own data is reached, never its prototype. */
export function memberOf(owner: unknown, key: string, env: NodeJS.ProcessEnv): unknown {
  if (owner === undefined || owner === null) throw new Error(`cannot read ${key} of ${String(owner)}`);
  if (!(owner instanceof Builtin)) return Object.getOwnPropertyDescriptor(owner, key)?.value;
  if (owner.name === "process.env") return Object.hasOwn(env, key) ? env[key] : undefined;
  const name = `${owner.name}.${key}`;
  if (name !== "process.env" && !FUNCTIONS.has(name)) throw new Error(`${name} is not supported`);
  return new Builtin(name);
}

export function hasMember(owner: unknown, key: string, env: NodeJS.ProcessEnv): boolean {
  if (owner instanceof Builtin && owner.name === "process.env") return Object.hasOwn(env, key);
  if (!isPlainObject(owner) && !Array.isArray(owner)) throw new Error(`cannot look for ${key} in this`);
  return Object.hasOwn(owner, key);
}

/** Defined and not assigned, so that `__proto__` is a key like any other. */
export function setMember(owner: unknown, key: string, value: unknown): void {
  if (!isPlainObject(owner) && !Array.isArray(owner)) throw new Error(`cannot set ${key} of this`);
  Object.defineProperty(owner, key, { value, enumerable: true, writable: true, configurable: true });
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** The only real functions among a file's values are those that the evaluator made of its own. */
export function callFunction(callee: unknown, values: unknown[]): unknown {
  if (typeof callee === "function") return Reflect.apply(callee, undefined, values);
  const pure = callee instanceof Builtin ? FUNCTIONS.get(callee.name) : undefined;
  if (!pure) throw new Error("this call is not supported");
  return Reflect.apply(pure, undefined, values);
}

export function callMethod(owner: unknown, key: string, values: unknown[]): unknown {
  if (owner === undefined || owner === null) throw new Error(`cannot call ${key}() of ${String(owner)}`);
  const isKnown = typeof owner === "string" ? STRING_METHODS.has(key) : Array.isArray(owner) && LIST_METHODS.has(key);
  if (!isKnown && !(owner instanceof RegExp && key === "test")) throw new Error(`.${key}() is not supported here`);
  // As in `.map(Number)`.
  const given = values.map((value) =>
    value instanceof Builtin ? (...rest: unknown[]): unknown => callFunction(value, rest) : value,
  );
  return Reflect.apply((owner as Record<string, Pure>)[key]!, owner, given);
}

/** JavaScript's own, on whatever the file gives them. The operands are numbers only to the compiler. */
const OPERATORS: Readonly<Record<string, (a: number, b: number) => unknown>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "==": (a, b) => a == b,
  "!=": (a, b) => a != b,
  "===": (a, b) => a === b,
  "!==": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

export function operate(operator: string, left: unknown, right: unknown): unknown {
  const apply = OPERATORS[operator];
  if (!apply) throw new Error(`the operator ${operator} is not supported`);
  return apply(left as number, right as number);
}
