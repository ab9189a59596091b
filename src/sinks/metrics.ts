import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { DestinationStatus } from "./sink.js";
import type { Sinks } from "./sinks.js";

export function publishSinkMetrics(telemetry: Telemetry, sinks: Sinks): void {
  const publish = (
    kind: "gauge" | "counter",
    name: string,
    help: string,
    read: (status: DestinationStatus) => number | boolean | undefined,
  ): void =>
    telemetry[kind]({ name, help, labels: ["sink", "destination"] }, () =>
      sinks.status().flatMap((status) => {
        const [{ sink, destination }, value] = [status, read(status)];
        return value === undefined ? [] : [[{ sink, destination }, Number(value)] as const];
      }),
    );
  publish("gauge", "sink_up", "1 while the destination is connected.", (one) => one.connected);
  publish("gauge", "held_points", "Points waiting to be sent.", (one) => one.heldPoints);
  publish("gauge", "held_bytes", "Bytes waiting to be sent.", (one) => one.heldBytes);
  publish("counter", "sent_points_total", "Points sent, those sent again included.", (one) => one.sentPoints);
  publish("gauge", "spool_bytes", "The size of the spool on disk.", (one) => one.spool?.bytes);
  publish("gauge", "spool_up", "0 while points wait in memory because the disk fails.", (one) => one.spool?.isWorking);
}
