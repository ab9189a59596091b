import fc from "fast-check";
import { expect, test } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { namesSchema } from "../../src/config/schema.js";
import { graphitePath } from "../../src/naming/graphite-path.js";
import { Namer } from "../../src/naming/namer.js";
import { Outputs } from "../../src/rules/link/outputs.js";
import { recordingTelemetry } from "../support/telemetry.js";

const namer = (names = {}) => new Namer(namesSchema.parse(names), "collectd");

test.for([
  ["10.0.0.1", "10_0_0_1"],
  ["10.0.0.1.", "10_0_0_1"],
  ["10.0.0.1:9100", "10_0_0_1_9100"],
  ["ip-10.0.0.1.example.com", "com.example.ip-10_0_0_1"],
  ["2001:db8::1", "2001_db8__1"],
  ["::ffff:10.0.0.1", "__ffff_10_0_0_1"],
  ["fe80::1%eth0", "fe80__1_eth0"],
  ["web1.2.example.com", "com.example.2.web1"],
])("the host %s gives %s", ([host, levels]) => {
  expect(namer().hostPath(host, ["load"])).toBe(`${levels}.load`);
  expect(graphitePath({ host, service: "load", time: 0 }, namer())).toBe(`${levels}.load`);
});

test("every address is one level, from which it can be read back", () => {
  const settings = fc.record({
    replaceChar: fc.constantFrom("_", "-", "", null),
    stripDuplicates: fc.constantFrom("hosts", "all", "none"),
  });
  const holds = fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), settings, (address, names) => {
    expect(namer(names).hostPath(address, ["x"])).toBe(`${address.replace(/[.:]/g, names.replaceChar || "_")}.x`);
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});

test("an address in a service or a name loses no level, while other repeats go", () => {
  const service = "ping ping 10.0.0.1:80 rtt rtt";
  expect(graphitePath({ host: "h", service, time: 0 }, namer())).toBe("h.ping.10.0.0.1_80.rtt");
  expect(namer({ replaceChar: null }).hostPath("h", ["ping", "1.1.1.1"])).toBe("h.ping.1.1.1.1");
  expect(namer({ stripDuplicates: "all" }).accept("a.a.to-10.0.0.1")).toBe("a.to-10.0.0.1");
  expect(namer().hostPath("h", ["disk", "0", "0"])).toBe("h.disk.0");
});

test("two hosts that a stream outputs to one path are named once", () => {
  const { telemetry, warnings, drops } = recordingTelemetry();
  const outputs = new Outputs(checkConfig({}), { writeTo: () => {} }, telemetry);
  for (const host of ["db.example", "db.example", "db.db.example", "db.example", "db.db.example"]) {
    outputs.output("graphite", { host, service: "up", metric: 1, time: 1 });
  }
  expect(drops()).toEqual({ "output/path_shared": 1 });
  expect(warnings()).toEqual([expect.stringMatching(/"db.example" and .*"db.db.example".* "example.db.up"/)]);
});
