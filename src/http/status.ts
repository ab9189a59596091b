import type { Rejection } from "../base/telemetry/telemetry.js";
import type { PrefixCount } from "../insight/prefixes.js";
import type { CatchUp } from "../sinks/sink.js";

/** The answer of `GET /api/v1/status`. Times are seconds since the epoch, and counts are totals since the start. */
export interface Status {
  readonly version: string;
  readonly reader: "native" | "dgram";
  readonly time: number;
  readonly uptimeSeconds: number;
  readonly flushIntervalSeconds: number;
  readonly store: boolean;
  /** An expression for this machine's CPU graph. */
  readonly cpuExpression: string | null;
  /** What stands before a counter's name in its path. */
  readonly counterPrefix: string;
  readonly listeners: Readonly<Record<"statsd" | "collectd" | "metricsd" | "riemann" | "carbon", readonly string[]>>;
  readonly received: Readonly<
    Record<"statsd" | "collectd" | "metricsd" | "host" | "riemann" | "carbon" | "funnel", number>
  >;
  /** Null where the reader cannot tell. */
  readonly kernelDrops: number | null;
  readonly series: { readonly held: number; readonly limit: number };
  readonly drops: readonly { readonly stage: string; readonly reason: string; readonly count: number }[];
  readonly sinks: readonly {
    readonly sink: string;
    readonly destination: string;
    readonly connected: boolean;
    readonly heldPoints: number;
    readonly heldBytes: number;
    readonly sentPoints: number;
    readonly catchUp?: CatchUp | undefined;
    readonly spool?: { readonly bytes: number; readonly isWorking: boolean } | undefined;
  }[];
  readonly prefixes: readonly PrefixCount[];
  /** The newest first. */
  readonly rejected: readonly Rejection[];
}
