import { execFileSync } from "node:child_process";
import { afterEach, expect, test, vi } from "vitest";
import { createGateway } from "../../src/index.js";
import { loadAddon } from "../../src/net/native-addon.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { need } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, portOf } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => void vi.useRealTimers());

/** From 20 sockets, while this thread stands still. */
function sendWhileBlocked(port, rounds) {
  const script = `for (let n = 0; n < 20; n++) {
    const socket = dgram.createSocket("udp4");
    const send = (left) => left ? socket.send("hits:1|c", ${port}, "127.0.0.1", () => send(left - 1)) : socket.close();
    send(${rounds});
  }`;
  execFileSync(process.execPath, ["-e", script]);
}

test.for([
  ["native", 1],
  ["native", 4],
  ["dgram", 1],
])("a line counts in the window in which it arrived (%s)", async ([reader, readers], context) => {
  need(context, typeof loadAddon() !== "string", "the native reader");
  const carbon = await lineServer();
  holdClock();
  const settings = {
    ...{
      reader,
      shutdownTimeout: "1s",
      dataDir: scratchFolder(),
      collectd: { enabled: false },
      http: { enabled: false },
    },
    statsd: { listen: ["udp://127.0.0.1:0"], readers },
    sinks: { graphite: { servers: [carbon.address] } },
  };
  const gateway = createGateway(settings, recordingTelemetry());
  await gateway.start();
  const counts = () => carbon.values("stats_counts.hits");
  try {
    for (const [window, rounds] of [7, 3].entries()) {
      sendWhileBlocked(portOf(gateway.addresses.statsd[0]), rounds);
      vi.advanceTimersByTime(10_000 - (Date.now() % 10_000));
      // The sink needs some time, and the next window must not end.
      await spinUntil(() => {
        if (Date.now() % 10_000 < 5000) vi.advanceTimersByTime(1);
        return counts().length > window;
      });
    }
    expect(counts().slice(0, 2)).toEqual([140, 60]);
  } finally {
    vi.useRealTimers();
    await gateway.stop();
  }
});
