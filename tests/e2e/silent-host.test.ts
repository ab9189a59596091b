import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { projectFile, startGateway } from "../support/processes.js";
import { sendUdp } from "../support/sockets.js";

test("the example notices a StatsD host that falls silent, though its idle series are still written", async () => {
  const { streams } = parse(
    readFileSync(projectFile("conf/rules/silent-host.yaml"), "utf8").replace("ttl: 60", "ttl: 1"),
  );
  const gateway = await startGateway({
    streams,
    sinks: { alerts: { type: "webhook", url: "http://127.0.0.1:1/" } },
    debug: true,
  });
  await sendUdp(gateway.port("statsd"), ["g:1|g|#host:web1\nc:1|c|#host:web1"]);
  await expect.poll(() => gateway.output.stdout + gateway.output.stderr).toMatch(/web1.*critical|critical.*web1/);
});
