import { cutOffAfter } from "../../../base/cut-off.js";
import { OperatorError } from "../../../base/errors.js";
import type { Log } from "../../../base/telemetry/log.js";
import type { Refusal } from "../../../naming/namer.js";
import type { ChosenConverter, CollectdSample } from "./converter.js";
import { runConverter } from "./run.js";

const MAX_MILLISECONDS = 250;
/** A function may load what it needs in its first call, and a load that is cut off starts again or stays half done. */
const FIRST_CALL_MILLISECONDS = 5000;
const FIRST_SUSPENSION_SECONDS = 10;
/** A converter that has behaved for this long starts at the first suspension again. */
const MAX_SUSPENSION_SECONDS = 600;

export interface Call {
  readonly converter: ChosenConverter;
  readonly sample: CollectdSample;
}

export type Levels = string[] | Refusal;

interface Suspension {
  readonly seconds: number;
  /** On `performance.now()`. */
  readonly endsAt: number;
  readonly refusal: Refusal;
}

/** Runs the converters of one setup. A user's function that does not return is cut off, and left out for a while. */
export class ConverterRunner {
  /** By function, since one may serve several plugins. */
  private readonly suspensions = new Map<ChosenConverter["convert"], Suspension>();
  private readonly called = new Set<ChosenConverter["convert"]>();

  constructor(private readonly log: Log) {}

  run(call: Call): Levels {
    return call.converter.isUsersCode ? this.runAll([call])[0]! : runConverter(call.converter, call.sample);
  }

  /** Setting a time limit costs as much as thirty calls do, so they share one. A first call has its own. */
  runAll(calls: readonly Call[]): Levels[] {
    const results: Levels[] = [];
    const runUpTo = (end: number): void => {
      for (const { converter, sample } of calls.slice(results.length, end)) {
        if (!this.called.has(converter.convert)) return;
        results.push(this.refusalOf(converter) ?? runConverter(converter, sample));
      }
    };
    let lastCutOff: number | undefined;
    for (let first = 0; first < calls.length; first = results.length) {
      const { converter } = calls[first]!;
      const refusal = this.refusalOf(converter);
      const isFirstCall = !this.called.has(converter.convert);
      this.called.add(converter.convert);
      try {
        if (refusal) results.push(refusal);
        else if (isFirstCall) cutOffAfter(FIRST_CALL_MILLISECONDS, "", () => runUpTo(first + 1));
        else cutOffAfter(MAX_MILLISECONDS, "", () => runUpTo(calls.length));
      } catch (error) {
        if (!(error instanceof OperatorError)) throw error;
        // The first time, the calls before it or a garbage collection may have had the time.
        if (results.length === lastCutOff) this.suspend(converter);
        lastCutOff = results.length;
      }
    }
    return results;
  }

  private refusalOf({ convert }: ChosenConverter): Refusal | undefined {
    const suspension = this.suspensions.get(convert);
    return suspension && performance.now() < suspension.endsAt ? suspension.refusal : undefined;
  }

  private suspend({ convert, origin }: ChosenConverter): void {
    const [now, last] = [performance.now(), this.suspensions.get(convert)];
    const isRelapse = last && now - last.endsAt < 1000 * MAX_SUSPENSION_SECONDS;
    const seconds = isRelapse ? Math.min(2 * last.seconds, MAX_SUSPENSION_SECONDS) : FIRST_SUSPENSION_SECONDS;
    const explanation = `${origin} did not return in ${MAX_MILLISECONDS} ms when it was tried again, and is suspended for ${seconds} s or until a reload`;
    const refusal = { reason: "converter_suspended", explanation, temporary: true };
    this.suspensions.set(convert, { seconds, endsAt: now + 1000 * seconds, refusal });
    this.log.error({}, `collectd: ${explanation}`);
  }
}
