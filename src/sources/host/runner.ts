import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";
import { waitAtMost } from "../../base/wait.js";
import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { MAX_READINGS, type Observer, type Reading, type Report } from "./observer.js";
import { SeriesTable, type Observation } from "./series.js";
import type { Plan } from "./setup.js";

/** The time from the round that sets the baselines to the first one that has rates. */
export const BASELINE_MILLISECONDS = 1000;

/** Runs one observer's rounds within their limits, and counts what they lose. */
export class Runner {
  private readonly observer: Observer<unknown>;
  private readonly table: SeriesTable;
  /** Set until the observer returns, which may be long after its round. */
  private call: AbortController | undefined;
  private isClosed = false;

  constructor(
    public plan: Plan,
    limit: SeriesLimit,
    private readonly telemetry: Telemetry,
  ) {
    this.observer = plan.create(telemetry);
    this.table = new SeriesTable(limit, (name, refusal) => this.drop(refusal, `left out ${quote(name)}`));
  }

  heldNames(): string[] {
    return this.table.heldNames();
  }

  /** Never rejects. One round runs at a time. */
  async round(): Promise<Observation[]> {
    const readings = await this.read();
    return this.isClosed ? [] : this.table.record(readings, performance.now(), this.plan);
  }

  drop({ explanation, ...cause }: Refusal, what = "lost values", count = 1): void {
    if (this.isClosed) return;
    const describe = (): string => `host: observer ${this.plan.name} ${what}: ${explanation}`;
    this.telemetry.drop({ stage: "host", ...cause }, describe, count);
  }

  close(): void {
    this.isClosed = true;
    // In this order, the end of a round that is under way is not taken for the observer's failure.
    this.observer.close?.();
    this.call?.abort();
    this.table.clear();
  }

  private async read(): Promise<Reading[]> {
    const readings: Reading[] = [];
    const state = { isOver: false, hasReturned: false };
    const report: Report = {
      add: (reading) => {
        if (readings.length >= MAX_READINGS) report.fail("too_many_values", `it gave more than ${MAX_READINGS}`);
        else if (!state.isOver) readings.push(reading);
      },
      fail: (reason, explanation, count) => {
        if (!state.isOver) this.drop({ reason, explanation }, undefined, count);
      },
    };
    if (this.call) {
      report.fail("observer_timeout", "it has still not returned from an earlier round");
      return readings;
    }

    const { settings, timeoutMilliseconds } = this.plan;
    const call = (this.call = new AbortController());
    setMaxListeners(0, call.signal);
    const fail = (error: unknown): void => {
      if (call.signal.aborted) return;
      report.fail("observer_failed", messageOf(error));
    };
    try {
      await this.observer.prepare?.(settings);
    } catch (error) {
      fail(error);
      this.call = undefined;
      return readings;
    }
    const work = (async () => this.observer.observe(settings, report, call.signal))().then(
      () => void (state.hasReturned = true),
      (error: unknown) => {
        state.hasReturned = !call.signal.aborted;
        fail(error);
      },
    );
    await waitAtMost(
      timeoutMilliseconds,
      work.finally(() => (this.call = undefined)),
    );
    if (!state.hasReturned) {
      call.abort();
      // An observer that heeds the signal returns at once, and says better what it was waiting for.
      await nextTurn();
    }
    if (!state.hasReturned) report.fail("observer_timeout", `it took longer than ${timeoutMilliseconds / 1000} s`);
    state.isOver = true;
    return readings;
  }
}
