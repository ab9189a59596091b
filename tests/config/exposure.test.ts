// Nothing here binds a socket: `check` opens none.
import { expect, test } from "vitest";
import { adviseOn } from "../../src/config/advice.js";
import { checkConfig } from "../../src/config/check.js";
import { statsgate } from "../support/processes.js";
import { scratchFile } from "../support/scratch.js";

const admin = (listen) => ({ admin: { enabled: true, listen } });

test.each([
  [admin("0.0.0.0:8126"), [/^admin\.listen has 0\.0\.0\.0:8126, .* delete series/]],
  [admin("[::]:8126"), [/^admin\.listen has \[::]:8126/]],
  [admin("192.0.2.1:8126"), [/^admin\.listen/]],
  [admin("127.example.com:8126"), [/^admin\.listen/]],
  [
    { riemann: { listen: ["tcp://127.0.0.1:5555", "tcp://0.0.0.0:5556", "udp://[::]:5555"] } },
    [/^riemann\.listen has tcp:\/\/0\.0\.0\.0:5556, .* can read the index/, /udp:\/\/\[::]:5555, .* can send events/],
  ],
  [{ riemann: { listen: ["tcp://0.0.0.0:5555"] }, http: { token: "t" } }, [/^riemann\.listen/]],
  [{ metricsd: { enabled: true, listen: ["udp://0.0.0.0:23632"] } }, [/^metricsd\.listen .* clear and delete/]],
  [{ http: { listen: "0.0.0.0:8080", open: true } }, [/^http\.listen has 0\.0\.0\.0:8080, .* Set http\.token/]],
])("%j is warned of", (settings, warnings) => {
  expect(adviseOn(checkConfig(settings))).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
});

test.each([
  ...["127.0.0.1:1", "127.8.9.10:1", "[::1]:1", "[0:0:0:0:0:0:0:1]:1", "[::ffff:127.0.0.1]:1", "LocalHost:1"].map(
    admin,
  ),
  { admin: { enabled: false, listen: "0.0.0.0:8126" } },
  { riemann: { enabled: false, listen: ["tcp://0.0.0.0:5555"] } },
  { http: { listen: "0.0.0.0:8080", open: true, token: "t" } },
  { http: { listen: "0.0.0.0:8080", enabled: false } },
  { statsd: { listen: ["udp://0.0.0.0:8125"] }, collectd: { listen: ["udp://0.0.0.0:25826"] } },
])("%j needs no warning", (settings) => {
  expect(adviseOn(checkConfig(settings))).toEqual([]);
});

test.each([
  ["statsgate.yaml", "admin: { enabled: true, listen: 0.0.0.0:8126 }"],
  ["etsy.js", '{ graphiteHost: "127.0.0.1", mgmt_address: "0.0.0.0" }'],
])("check warns of the open admin port in %s, and still passes", async (name, text) => {
  const { status, stderr } = await statsgate(["check", scratchFile(name, text)]).exited;
  expect(stderr).toContain("admin.listen has 0.0.0.0:8126, beyond loopback and with no authentication");
  expect(status).toBe(0);
});
