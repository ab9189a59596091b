import type { Telemetry } from "./telemetry.js";

export function publishRoomMetrics(telemetry: Telemetry): void {
  telemetry.gauge({ name: "room_up", help: "0 from a room's failure until it runs again.", labels: ["room"] }, () =>
    [...telemetry.rooms].map(([room, { isUp }]) => [{ room }, Number(isUp)]),
  );
  telemetry.counter(
    { name: "room_failures_total", help: "Rooms that crashed, hung or ran out of memory.", labels: ["room", "reason"] },
    () =>
      [...telemetry.rooms].flatMap(([room, { failures }]) =>
        Object.entries(failures).map(([reason, count]) => [{ room, reason }, count] as const),
      ),
  );
}
