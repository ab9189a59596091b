import { nameEnd } from "../model/tags.js";
import type { Downsampling, Retention } from "./header.js";

export interface Rule<Value> {
  readonly pattern: RegExp;
  /** Carbon's patterns run over the tags too, and the config's over the name alone. */
  readonly seesTags: boolean;
  readonly value: Value;
}

/** The first rule that matches wins. */
export interface Choice<Value> {
  readonly rules: readonly Rule<Value>[];
  readonly otherwise: Value;
}

/** How files are made. It is plain data, so that it can be sent to another process. */
export interface Policy {
  readonly retentions: Choice<readonly Retention[]>;
  readonly downsampling: Choice<Downsampling>;
  readonly maxFiles: number;
  readonly flushSeconds: number;
}

export function choose<Value>({ rules, otherwise }: Choice<Value>, path: string): Value {
  const name = path.slice(0, nameEnd(path));
  return rules.find(({ pattern, seesTags }) => pattern.test(seesTags ? path : name))?.value ?? otherwise;
}
