import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { toDatadogFrame } from "../support/datadog.js";
import { sinkTo, startGateway, waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendStream, sum } from "../support/sockets.js";

test("each source's streams follow its own rules, and a reload that cuts a line counts it", async () => {
  const carbon = await lineServer();
  const path = join(scratchFolder(), "s");
  const gateway = await startGateway({
    statsd: { listen: [`unix://${path}`] },
    carbon: { listen: ["tcp://127.0.0.1:0"] },
    sinks: sinkTo(carbon),
  });
  await sendStream({ path }, toDatadogFrame("a:1|c"));
  await sendStream({ path }, "a:2|c");
  const port = gateway.port("carbon", "tcp");
  for (const text of ["b 12", "b 1 -1"]) await sendStream(port, text);
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  socket.write("b 2 -1\nb 34");
  await waitFor(() => carbon.values("b").includes(2));

  expect(await gateway.reload({ carbon: { listen: [] } })).toBe("Reloaded the config");
  await expect
    .poll(gateway.metrics)
    .toMatchObject({ 'statsgate_dropped_total{stage="carbon",reason="line_cut_off"}': 2 });
  await gateway.stop();
  expect([sum(carbon.values("stats_counts.a")), carbon.values("b")]).toEqual([3, [1, 2]]);
});
