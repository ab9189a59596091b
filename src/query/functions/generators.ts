// Series that are made from the range alone.
import * as takes from "../parameters.js";
import { tabulate, type Series } from "../series.js";
import { tagsOf } from "../tags.js";
import { define, type Family } from "./define.js";

/** `begin` is called for each reading, and gives the value at each time in turn. */
function generate(
  name: string,
  step: number,
  { from, until }: takes.Scope,
  begin: () => (time: number) => number,
): Series {
  const length = Math.ceil((until - from) / step);
  const read = (): Float64Array => {
    const valueAt = begin();
    return tabulate(length, (index) => valueAt(from + index * step));
  };
  return { name, expression: name, tags: tagsOf(name), start: from, end: until, step, length, read };
}

const MODULUS = 2 ** 31 - 1;

/** A series may be read several times, so its steps follow from a seed. */
function walkFrom(seed: number): () => number {
  let state = seed;
  let position = 0;
  return () => {
    const before = position;
    state = (state * 48_271) % MODULUS;
    position += state / MODULUS - 0.5;
    return before;
  };
}

const clock = () => (time: number) => time;
const name = takes.text("name");
const step = takes.optional(takes.positive("step"), 60);

const timeFunction = define(
  "The time of each point, in seconds since the epoch.",
  [name, step],
  ([name, step], scope) => [generate(name, step, scope, clock)],
);

const sinFunction = define(
  "The sine of the time.",
  [name, takes.optional(takes.number("amplitude"), 1), step],
  ([name, amplitude, step], scope) => [generate(name, step, scope, () => (time) => Math.sin(time) * amplitude)],
);

const randomWalkFunction = define("A random walk from 0.", [name, step], ([name, step], scope) => {
  const seed = 1 + Math.floor(Math.random() * (MODULUS - 1));
  return [generate(name, step, scope, () => walkFrom(seed))];
});

export const generators: Family = {
  timeFunction,
  time: timeFunction,
  sinFunction,
  sin: sinFunction,
  randomWalkFunction,
  randomWalk: randomWalkFunction,
  identity: define("The time of each minute, in seconds since the epoch.", [name], ([name], scope) => [
    { ...generate(name, 60, scope, clock), expression: `identity("${name}")` },
  ]),
};
