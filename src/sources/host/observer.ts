/** The most that one observer may give in a round. */
export const MAX_READINGS = 10_000;

export interface Reading {
  /** Clean levels, below the observer's own name. */
  readonly name: string;
  readonly value: number;
  readonly unit: string;
  readonly description: string;
  /** The value is a total that only grows, and what is sent is its rise per second. */
  readonly counter?: boolean;
}

export type FailureReason = "observer_failed" | "observer_timeout" | "bad_value" | "too_many_values";

/** Takes what an observer finds in one round. What it has added is kept even if it then fails. */
export interface Report {
  add(reading: Reading): void;
  /** For a part of the round that is lost. */
  fail(reason: FailureReason, explanation: string, count?: number): void;
}

export interface Observer<Settings> {
  /** Never called while an earlier call is pending. `signal` aborts when its time is up. */
  observe(settings: Settings, report: Report, signal: AbortSignal): Promise<void> | void;
  /** Work before a round that `host.timeout` does not cover. It has a limit of its own. */
  prepare?(settings: Settings): Promise<void>;
  close?(): void;
}

type Add = (name: string, value: number | undefined, unit: string, description: string) => void;

/** Short ways to add readings under a prefix. A figure that the system does not have is left out. */
export function adders(report: Report, prefix = ""): { gauge: Add; rate: Add } {
  const adder =
    (counter: boolean): Add =>
    (name, value, unit, description) => {
      if (value === undefined || !Number.isFinite(value)) return;
      report.add({ name: prefix ? `${prefix}.${name}` : name, value, unit, description, counter });
    };
  return { gauge: adder(false), rate: adder(true) };
}

/** NaN where there is no whole. */
export function percent(part: number, whole: number): number {
  return Math.round((part / whole) * 100_000) / 1000;
}
