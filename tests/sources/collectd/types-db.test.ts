import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { packageFile } from "../../../src/base/package.js";
import { parseTypes, readTypes } from "../../../src/sources/collectd/types-db.js";
import { gauge } from "../../support/collectd-packets.js";
import { need } from "../../support/programs.js";
import { scratchFile } from "../../support/scratch.js";
import { sample, startSource } from "./harness.js";

const DEBIAN_TYPES = "/usr/share/collectd/types.db";

test("the bundled file has the facts of Debian's", (context) => {
  need(context, existsSync(DEBIAN_TYPES), DEBIAN_TYPES);
  const debian = readTypes([DEBIAN_TYPES]);
  expect(debian.size).toBeGreaterThan(300);
  expect(Object.fromEntries(readTypes([packageFile("types.db")]))).toMatchObject(Object.fromEntries(debian));
});

test.each([
  "io rx:DERIVE:0:U, tx:GAUGE:-1.5:1e3",
  "io\t\trx:DERIVE:0:U\ttx:GAUGE:-1.5:1000",
  "  io rx:derive:0:u,tx:Gauge:-1.5:1000, # bytes",
  "# io a:b\n\nio rx : DERIVE : 0 : U , tx:GAUGE:-1.5:+1000.\n",
])("reads %j", (text) => {
  const rx = { name: "rx", kind: 2, min: 0, max: Infinity };
  const tx = { name: "tx", kind: 1, min: -1.5, max: 1000 };
  expect(parseTypes(text, "f")).toEqual({ types: new Map([["io", [rx, tx]]]), faults: [] });
});

test.each([
  ["lonely", "has no values"],
  ["value:GAUGE:0:U", "expected the name of a type"],
  ["t value:GAUGE:0", "expected name:KIND:min:max"],
  ["t value:GAUGE:0:1,5", 'not "5"'],
  ["t value:GUAGE:0:U", 'not "GUAGE"'],
  ["t value:GAUGE::U", "expected a number"],
  ["t value:GAUGE:5:1", "minimum is above"],
  ["t a:GAUGE:0:U a:GAUGE:0:U", "same name"],
])("reports %j", (line, fault) => {
  const { faults } = parseTypes(`good value:GAUGE:0:U\n${line}`, "f");
  expect(faults).toEqual([expect.stringMatching(`^f:2: .*${fault}`)]);
});

test("the faults of all files come at once", () => {
  const files = [scratchFile("a.db", "x\n\ny"), "/missing/b.db", scratchFile("c.db", "z")];
  expect(() => readTypes(files)).toThrow(/a\.db:1: .*\n.*a\.db:3: .*\n.*b\.db: no such file\n.*c\.db:1: /);
});

test("a user's file replaces a bundled type", async () => {
  const { paths } = await startSource({ types: [scratchFile("types.db", "gauge level:GAUGE:U:U")] });
  expect(paths(sample())).toEqual(["h.p.gauge.level"]);
});

test("an unknown type or a wrong count goes by index, with one warning per host and type", async () => {
  const { paths, warnings } = await startSource();
  const pair = { type: "load", values: [gauge(1), gauge(-2)] };
  const sent = [{ type: "odd" }, { type: "odd", typeInstance: "x" }, { type: "odd", host: "g" }, pair];
  expect(paths(...sent.map(sample))).toEqual(["h.p.odd.0", "h.p.odd.x.0", "g.p.odd.0", "h.p.load.0", "h.p.load.1"]);
  expect(warnings()).toEqual([
    expect.stringMatching(/host "h" sends type "odd"/),
    expect.stringMatching(/host "g" sends type "odd"/),
    expect.stringMatching(/host "h" sends type "load".* 2, .* 3/),
  ]);
});

test("a flood of unknown types is forwarded without flooding the log", async () => {
  const { send, warnings } = await startSource();
  expect(send(...Array.from({ length: 3000 }, (_, n) => sample({ type: `t${n}` })))).toHaveLength(3000);
  expect(warnings()).toHaveLength(1001);
});
