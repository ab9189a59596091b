import type { Log } from "../../base/telemetry/log.js";

/** A failure is held against its suspect for this long after it ran again. */
const MEMORY_MILLISECONDS = 600_000;
const FIRST_SUSPENSION_MILLISECONDS = 60_000;
const MAX_SUSPENSION_MILLISECONDS = 3_600_000;

interface Charge {
  readonly strikes: number;
  /** On `performance.now()`. */
  readonly freeAt: number;
}

/** The stream or module that a room's activity belongs to, such as `stream slow`. */
export function partOf(activity: string | undefined): string | undefined {
  return /^(stream [\w.-]+|module .+)/.exec(activity ?? "")?.[0];
}

/** Leaves out what makes the room fail again and again, so that the other streams can run. */
export class Suspects {
  private readonly charges = new Map<string, Charge>();

  constructor(private readonly log: Log) {}

  get suspended(): string[] {
    const now = performance.now();
    return [...this.charges].filter(([, { freeAt }]) => freeAt > now).map(([part]) => part);
  }

  /** When the last suspension of these parts ends, in seconds since the epoch. Undefined if none is suspended. */
  suspendedUntil(parts: readonly string[]): number | undefined {
    const left = Math.max(...parts.map((part) => this.charges.get(part)?.freeAt ?? 0)) - performance.now();
    return left > 0 ? Math.round((Date.now() + left) / 1000) : undefined;
  }

  /** One failure may be the fault of one event, which is gone. A failure with no name counts half, against `others`. */
  blame(activity: string | undefined, others: readonly string[]): void {
    const [now, named] = [performance.now(), partOf(activity)];
    for (const [part, { freeAt }] of this.charges) if (now - freeAt > MEMORY_MILLISECONDS) this.charges.delete(part);
    for (const part of named === undefined ? others : [named]) {
      const strikes = (this.charges.get(part)?.strikes ?? 0) + (named === undefined ? 0.5 : 1);
      const wait =
        strikes < 2
          ? 0
          : Math.min(FIRST_SUSPENSION_MILLISECONDS * 2 ** Math.floor(strikes - 2), MAX_SUSPENSION_MILLISECONDS);
      this.charges.set(part, { strikes, freeAt: now + wait });
      if (wait === 0) continue;
      const why = `the process for rules keeps failing ${named === undefined ? "while it is in use" : "in it"}`;
      this.log.error({}, `The ${part} is suspended for ${wait / 1000} s or until a reload, since ${why}`);
    }
  }

  /** One part, or all. */
  pardon(part?: string): void {
    if (part === undefined) this.charges.clear();
    else this.charges.delete(part);
  }
}
