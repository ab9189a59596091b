import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../src/config/load.js";
import { execute, startCarbon } from "../support/peers.js";
import { projectFile, sinkTo, startGateway } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { sendUdp } from "../support/sockets.js";

test("the compose file is valid, and publishes the ports that the image listens on", async (context) => {
  needPrograms(context, "docker-compose");
  const { stdout } = await execute("docker-compose", ["-f", projectFile("docker-compose.yml"), "config"]);
  const published = parse(stdout).services.statsgate.ports.map((port) =>
    typeof port === "string" ? port.split(":").at(-1) : `${port.target}/${port.protocol}`,
  );
  const { statsd, collectd, http } = loadConfig([projectFile("conf/docker.yaml")]);
  const listening = [...statsd.listen, ...collectd.listen, `tcp://${http.listen}`];
  expect(published).toEqual(listening.map((address) => address.replace(/^(\w+):\/\/0\.0\.0\.0:(\d+)$/, "$2/$1")));
});

test("under the shipped Graphite rules, Carbon stores at the flush interval and rolls each statistic up rightly", async (context) => {
  needPrograms(context, "carbon-cache", "whisper-info");
  const names = ["storage-schemas.conf", "storage-aggregation.conf"];
  const carbon = await startCarbon(
    Object.fromEntries(names.map((name) => [name, readFileSync(projectFile(`conf/graphite/${name}`))])),
  );
  const statsd = { percentiles: [99.9, -10], timers: [{ match: "t", bins: [0.5] }] };
  const gateway = await startGateway({ statsd, sinks: sinkTo(carbon) });
  await sendUdp(gateway.port("statsd"), ["c:1|c\nt:1|ms\ns:1|s\nqueue.count:1|g"]);
  await gateway.stop();

  const methods = {
    sum: [
      "stats_counts/c",
      "stats/timers/t/count",
      "stats/timers/t/sum_squares_99_9",
      "stats/timers/t/histogram/bin_0_5",
    ],
    min: ["stats/timers/t/lower", "stats/timers/t/lower_top10"],
    max: ["stats/timers/t/upper", "stats/timers/t/upper_99_9"],
    average: ["stats/c", "stats/timers/t/count_ps", "stats/sets/s/count", "stats/gauges/queue/count"],
  };
  for (const [method, files] of Object.entries(methods)) {
    for (const file of files) {
      const info = async () =>
        JSON.parse((await execute("whisper-info", ["--json", join(carbon.whisper, `${file}.wsp`)])).stdout);
      await expect
        .poll(info, { message: file })
        .toMatchObject({ aggregationMethod: method, archives: [{ secondsPerPoint: 10 }, {}, {}] });
    }
  }
});
