import { compilePattern } from "../../naming/pattern.js";
import type { HostConfig } from "./config.js";

/** `host.include` and `host.exclude`. A pattern that matches a name also matches all below it. */
export class Selection {
  private readonly included: RegExp[];
  private readonly excluded: RegExp[];
  private readonly includedObservers: RegExp[];

  constructor({ include, exclude }: Pick<HostConfig, "include" | "exclude">) {
    this.included = include.map(compilePattern);
    // Taking `a.**` for `a` spares the work of observing what would all be left out.
    this.excluded = exclude.map((pattern) => compilePattern(pattern.replace(/(?<=.)\.\*\*$/, "")));
    this.includedObservers = include.map((pattern) => {
      const firstLevel = /^[\w-]+(?=\.|$)/.exec(pattern)?.[0];
      return compilePattern(firstLevel ?? "*");
    });
  }

  has(name: string): boolean {
    return !this.excludes(name) && (this.included.length === 0 || covers(this.included, name));
  }

  excludes(name: string): boolean {
    return covers(this.excluded, name);
  }

  /** False only if nothing that this observer gives can be selected. */
  needs(observer: string): boolean {
    if (this.excludes(observer)) return false;
    return this.included.length === 0 || covers(this.includedObservers, observer);
  }
}

function covers(patterns: readonly RegExp[], name: string): boolean {
  const levels = name.split(".");
  return patterns.some((pattern) => levels.some((_, last) => pattern.test(levels.slice(0, last + 1).join("."))));
}

/** Compiles a list of `host.ignore`, where `*` stands for any text. */
export function anyOf(wildcards: readonly string[]): (text: string) => boolean {
  const sources = wildcards.map((wildcard) => wildcard.replace(/[\\^$.+?()[\]{}|]/g, "\\$&").replace(/\*+/g, ".*"));
  const pattern = new RegExp(`^(?:${sources.join("|")})$`, "s");
  return (text) => sources.length > 0 && pattern.test(text);
}
