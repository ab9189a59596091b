import { describe, expect, test, vi } from "vitest";
import { deliver } from "../../support/block.js";
import { statsdHarness } from "../../support/statsd.js";

const counts = (flush) =>
  Object.fromEntries(
    Object.entries(flush)
      .filter(([path]) => path.startsWith("stats_counts."))
      .map(([path, value]) => [path.slice(13), value]),
  );

describe("counters, as name and count", () => {
  test.each([
    ["sums", ["jobs:2|c", "jobs:4|c", "jobs:1|m"], { jobs: 7 }],
    ["sample rates", ["a:1|c|@0.1\nb:1|c|@1e-2\nc:3|c|@1.0"], { a: 10, b: 100, c: 3 }],
    ["fractions, signs and exponents", ["a:0.25|c\na:5.000|c\na:-2|c\nb:1E+07|c"], { a: 3.25, b: 1e7 }],
    [
      "line ends and blank lines",
      ["a:1|c\r\n\r\n \t\nb:1|c ", "c:1|c|@0.5\r\n", "d:1|c|#k:v\r\n", "e:1|c\0"],
      { a: 1, b: 1, c: 2, "d;k=v": 1, e: 1 },
    ],
    ["a byte-order mark", ["\uFEFFa:1|c"], { a: 1 }],
    ["packed values and samples", ["a:1:2:3|c\nb:1|c:2|c|@0.5:4|c"], { a: 6, b: 9 }],
    [
      "cleaning before aggregation",
      ["map task:1|c\nmap \t task:1|c\nmap_task:2|c\nGET/users(all):1|c"],
      { map_task: 4, "GET-usersall": 1 },
    ],
    ["stray dots", [".app..hits.:1|c"], { "app.hits": 1 }],
    ["letters of any script", ["città.東京.हिन्दी:1|c"], { "città.東京.हिन्दी": 1 }],
    ["repeated levels", ["api.api.calls:1|c"], { "api.api.calls": 1 }],
    [
      "names that objects have",
      ["constructor:1|c\ntoString:2|c\nx.__proto__:3|c"],
      { constructor: 1, toString: 2, "x.__proto__": 3 },
    ],
    [
      "every tag dialect",
      ["r:1|c|#az:a", "r,az=a:1|c", "r;az=a:1|c", "r#az=a:1|c", "r[az=a]:1|c", "r:1|c|#az=a"],
      { "r;az=a": 6 },
    ],
    ["SignalFx tags inside a name", ["a.[k=v,j=w]b:1|c"], { "a.b;j=w;k=v": 1 }],
    ["two dialects at once", ["a,k=1,j=1:1|c|#k:2"], { "a;j=1;k=2": 1 }],
    ["separators that start no tags", ["Users#show:1|c\nrows[0]:1|c\na,b:1|c"], { Usersshow: 1, rows0: 1, ab: 1 }],
    ["a colon in a tag", ["conn:1|c|#peer:db:5432"], { "conn;peer=db:5432": 1 }],
    ["empty, bare and repeated tags", ["e:1|c|#", "f:1|c|#canary,,az:a,az:b,none:"], { e: 1, "f;az=b;canary=true": 1 }],
    ["tags sorted as whole strings", ["a:1|c|#k:1,k-2:1,K:1"], { "a;K=1;k-2=1;k=1": 1 }],
    ["what Graphite forbids in tags", ['a:1|c|#name:x,k!^;:~v w;"'], { "a;_name=x;k___=_v_w__": 1 }],
    ["fields in any order", ["p:1|c|@0.5|#env:qa|c:ab12|e:xyz", "p:1|c|c:ab12||Tx|#env:qa|@0.5"], { "p;env=qa": 4 }],
    [
      "a colon in a tag within the name",
      ["p,at=db:5432:1|c", "p;at=db:5432:1|c", "p#at=db:5432:1|c", "p[at=db:5432]:1|c", "p,at=db:6379,z=::1:2|c:3|c"],
      { "p;at=db:5432": 4, "p;at=db:6379;z=::1": 5 },
    ],
    [
      "tags within the name that look like a number and a type",
      ["p,at=db:80|x:1|c", "p,at=db:80|x:1|c", "p,at=db:81|x:1|c", "p,at=db:#k:1|c", "p,at=db:1|c|#k"],
      { "p;at=db:80|x": 2, "p;at=db:81|x": 1, "p;at=db:#k": 1, "p;at=db;k=true": 1 },
    ],
    [
      "Influx's escapes",
      [String.raw`a,k=x\,y\=z,j\=\,=New\ York,d=C\\,e=\d:1|c`, String.raw`b\,k=v:1|c`, String.raw`c;k=x\,y:1|c`],
      { "a;d=C\\\\;e=\\d;j_,=New_York;k=x,y=z": 1, bkv: 1, "c;k=x\\,y": 1 },
    ],
    ["a Windows share in a tag", [String.raw`a,at=\\nas\logs:1|c`], { [String.raw`a;at=\\nas\logs`]: 1 }],
    [
      "pipes in tags",
      [
        "rq:5|c|#to:out|80||cart,az:a",
        "rq:7|c|#to:out|443||pay,az:a|@0.5|c:id|x",
        "rq:1|c|#to:in|80||\r",
        "rq:1|c|#to:a|T2,az:a",
      ],
      { "rq;az=a;to=out|80||cart": 5, "rq;az=a;to=out|443||pay": 14, "rq;to=in|80||": 1, "rq;az=a;to=a|T2": 1 },
    ],
    ["empty fields after tags", ["a:1|c|#k:v|", "a:1|c|#k:v||@0.5", "a:1|c|#k:v|\r\n"], { "a;k=v": 4 }],
    ["a pipe in a tag, and a second list", ["a:1|c|#k|j", "a:2|c|#k|#j"], { "a;k|j=true": 1, "a;j=true;k=true": 2 }],
    ["tags without a key", ["a:1|c|#:admin", "a:2|c|#:guest"], { "a;_=admin": 1, "a;_=guest": 2 }],
    [
      "Latin-1, and UTF-8 that was cut short",
      ["caf\xE9:1|c|#k:\xE9", "caf\xE9:2|c|#k:\xE8", "a:1|c|#k:\xC3\xA9\xC3"].map((line) =>
        Buffer.from(line, "latin1"),
      ),
      { "café;k=é": 1, "café;k=è": 2, "a;k=é_": 1 },
    ],
    ["tags after several samples", ["a:1|c:2|c|#k:v"], { "a;k=v": 3 }],
  ])("%s", (_what, datagrams, expected) => {
    const { send, flush, drops } = statsdHarness();
    send(...datagrams);
    expect(counts(flush())).toEqual(expected);
    expect(drops()).toEqual({});
  });
});

test.each([
  [
    "gauge deltas keep line order",
    "down:-4|g\ndown:-4|g\nset:9|g\nset:0|g\nset:-4|g\nup:+.5|g",
    { "stats.gauges.down": -8, "stats.gauges.set": -4, "stats.gauges.up": 0.5 },
  ],
  ["a negative exponent is no delta", "t:7|g\nt:1e-2|g", { "stats.gauges.t": 0.01 }],
  ["a rate does not scale a gauge", "t:7|g|@0.5", { "stats.gauges.t": 7 }],
  [
    "set members are text",
    "u:ab-1|s\nu:07|s\nu:7|s\nu:7|s\nu:::1|s\nv:7|s",
    { "stats.sets.u.count": 4, "stats.sets.v.count": 1 },
  ],
  [
    "a member keeps its colons after tags within the name",
    "u,at=db:80,z=a:fe80::1|s\nu,at=db:80,z=a:fe80::2|s\nv[at=db:80]:::1|s",
    { "stats.sets.u.count;at=db:80;z=a": 2, "stats.sets.v.count;at=db:80": 1 },
  ],
  [
    "a member may hold what starts a tag in another style",
    "u,k=v:http://a/#at=1:30|s\nu,k=v:http://a/;at=2:30|s\nu;k=v:cn=a,at=3:30|s",
    { "stats.sets.u.count;k=v": 3 },
  ],
  [
    "h and d are timers that may be negative",
    "s:-9|d\ns:4|h\ns:2.5E-1|ms",
    { "stats.timers.s.count": 3, "stats.timers.s.sum": -4.75 },
  ],
  [
    "a rate scales only a timer's count",
    "r:20|ms|@0.25",
    { "stats.timers.r.count": 4, "stats.timers.r.sum": 20, "stats.timers.r.upper_90": 20 },
  ],
  [
    "packed timers",
    "a:3|ms:5|ms|@0.5\nb:3:5|ms",
    { "stats.timers.a.count": 3, "stats.timers.a.sum": 8, "stats.timers.b.count": 2 },
  ],
  [
    "one name, several types",
    "op:1|c\nop:30|ms\nop:2|g:x|s",
    { "stats_counts.op": 1, "stats.timers.op.upper": 30, "stats.gauges.op": 2, "stats.sets.op.count": 1 },
  ],
  [
    "tags follow the statistic",
    "q:2|ms|#zone:b,app:x\nq:4|ms|#app:x,zone:b",
    { "stats.timers.q.mean;app=x;zone=b": 3 },
  ],
])("%s", (_what, datagram, expected) => {
  expect(statsdHarness().send(datagram).flush()).toMatchObject(expected);
});

test.each([
  ["no value", "no_value"],
  ["x|c", "no_value"],
  ["x:1", "no_type"],
  ["x:1|", "bad_type"],
  ["x:1|zz", "bad_type"],
  ["x:|c", "bad_value"],
  ["x:|s", "bad_value"],
  ["x:NaN|c", "bad_value"],
  ["x:1e999|g", "bad_value"],
  ["x:1,5|ms", "bad_value"],
  ["cache:hits:1|c", "colon_in_name"],
  ["Shop::Cart:1|c", "colon_in_name"],
  ["user:17:logins:1|c", "colon_in_name"],
  ["conn:10.0.0.1:80:1|c", "colon_in_name"],
  ["x[k=v]:3:5|ms", "colon_in_name"],
  ["x:-1|ms", "negative_timer"],
  ["x:1|c|@0", "bad_rate"],
  ["x:1|c|@-1", "bad_rate"],
  ["x:1|c|@", "bad_rate"],
  ["x:1|c|@1e-320", "bad_rate"],
  ["x:1e308|c|@0.1", "overflow"],
  ["x:1|g|T1700000000000", "bad_time"],
  [":1|c", "empty_name"],
  ["(.):1|c", "empty_name"],
  [`${"x".repeat(252)}:1|c`, "name_too_long"],
  [`${"x.".repeat(512)}x:1|c`, "name_too_long"],
  [`x:1|c|#k:${"v".repeat(8200)}`, "name_too_long"],
  [`x:1|c|#${Array.from({ length: 65 }, (_, n) => `k${n}`)}`, "too_many_tags"],
])("bad line %# is counted once and spoils nothing beside it", (line, reason) => {
  const { send, flushAll, drops, warnings } = statsdHarness();
  send(`good:1|c\n${line}\ngood:2|c`);
  const flush = flushAll();
  expect(counts(flush)).toEqual({
    good: 3,
    "statsd.bad_lines_seen": 1,
    "statsd.metrics_received": 3,
    "statsd.packets_received": 1,
  });
  expect(flush["statsd.numStats"]).toBe(4);
  expect(drops()).toEqual({ [`statsd/${reason}`]: 1 });
  expect(warnings()).toEqual([expect.stringContaining(line.slice(0, 100))]);
});

test("a bad sample costs no good one in its line", () => {
  const { send, flush, source } = statsdHarness();
  send("a:1:NaN:2|c:4|zz:8|c");
  expect([flush()["stats_counts.a"], source.badLines]).toEqual([11, 1]);
});

test("nothing that overflows enters state or a flush", () => {
  const { send, flush, drops } = statsdHarness({ statsd: { timerStats: ["upper", "sum_squares"] } });
  send("c:1e308|c\nc:1e308|c\ng:1e308|g\ng:+1e308|g\nt:1e200|ms");
  expect(flush()).toEqual({
    "stats.c": 5e307,
    "stats_counts.c": 1e308,
    "stats.gauges.g": 1e308,
    "stats.timers.t.upper": 1e200,
  });
  expect(drops()).toEqual({ "statsd/overflow": 2, "flush/not_finite": 1 });
});

test("events and service checks are no bad lines", () => {
  const { send, flush, source } = statsdHarness();
  send("_e{5,4}:title|text|#a:b\n_sc|db.up|0\n_sc|db|2|m:down: 1|c\n_exit:1|c");
  expect([counts(flush()), source.events, source.badLines]).toEqual([{ _exit: 1 }, 3, 0]);
});

test("a counter or gauge with a time is passed through, and a timer is not", () => {
  const { send, flush, passedThrough } = statsdHarness({ statsd: { timerStats: ["upper"] } });
  send("c:4|c|T1700000000|#k:v|@0.5\ng:-3|g|T1700000001\r\nt:5|ms|T1700000002");
  expect(passedThrough).toEqual([
    { path: "stats.c;k=v", value: 4, time: 1_700_000_000 },
    { path: "stats_counts.c;k=v", value: 8, time: 1_700_000_000 },
    { path: "stats.gauges.g", value: -3, time: 1_700_000_001 },
  ]);
  expect(flush()).toEqual({ "stats.timers.t.upper": 5 });
});

test("a time after tags may be written as any number, as Java prints a double", () => {
  const { send, passedThrough } = statsdHarness();
  send("a:1|g|#k:v|T1.700000001E9");
  expect(passedThrough).toEqual([{ path: "stats.gauges.a;k=v", value: 1, time: 1_700_000_001 }]);
});

test("each line may or may not pack values, whatever the line before it did", () => {
  const { send, flush, drops } = statsdHarness();
  send("a:1:2|c\nb[k=v]:1:2|c\na:1:2|c");
  expect([counts(flush()), drops()]).toEqual([{ a: 6 }, { "statsd/colon_in_name": 1 }]);
});

test("a line in Latin-1 is passed on with its letters", () => {
  const { send, context } = statsdHarness();
  const texts = [];
  context.emitLine = ({ text }) => texts.push(text);
  send(Buffer.from("café:1|c", "latin1"));
  expect(texts).toEqual(["café:1|c"]);
});

test("packedValues: false refuses a second colon, and keeps Etsy's several samples", () => {
  const { send, flush, drops } = statsdHarness({ statsd: { packedValues: false } });
  send("peer.db:5432:1|c\nlat:3:5|ms\na:1|c:2|c\nu:::1|s");
  expect(flush()).toEqual({ "stats.a": 1.5, "stats_counts.a": 3, "stats.sets.u.count": 1 });
  expect(drops()).toEqual({ "statsd/colon_in_name": 2 });
});

test("signedGauges: absolute", () => {
  expect(
    statsdHarness({ statsd: { signedGauges: "absolute" } })
      .send("g:5|g\ng:-2|g")
      .flush(),
  ).toEqual({ "stats.gauges.g": -2 });
});

test.each([
  ["drop", { a: 7 }],
  ["fold", { a: 4, "a.host.web_1.zone.b": 3 }],
])("tags: %s applies before aggregation", (tags, expected) => {
  const { send, flush } = statsdHarness({ statsd: { tags } });
  send("a:1|c|#zone:b,host:web.1\na,host=web.1,zone=b:2|c\na:4|c");
  expect(counts(flush())).toEqual(expected);
});

test("rules merge and drop series, and what they drop is no bad line", () => {
  const rules = [{ drop: "debug.**" }, { rename: "user.*.hits", to: "user.hits" }];
  const { send, flush, source, drops, warnings } = statsdHarness({ names: { rules } });
  send("user.1.hits:1|c\nuser.2.hits:2|c\ndebug.x:1|c\ndebug.x:1|c");
  expect(counts(flush())).toEqual({ "user.hits": 3 });
  expect([source.badLines, drops(), warnings()]).toEqual([0, { "statsd/rule": 2 }, []]);
});

test("a line's series is looked up once for each type, however many values it has", () => {
  const { send, flush, source } = statsdHarness({ statsd: { timerStats: ["count"] } });
  const find = vi.spyOn(source.finder, "find");
  send(`a${":1:1|c:1|ms".repeat(1000)}`);
  expect(flush()).toEqual({ "stats.a": 1000, "stats_counts.a": 2000, "stats.timers.a.count": 1000 });
  expect(find).toHaveBeenCalledTimes(2);
});

test("the largest datagram, of the shortest parts", () => {
  const { send, flush } = statsdHarness();
  send(`a${":1".repeat(32_000)}|c`, `b${":|".repeat(32_767)}`, `c:1|c${"|#".repeat(32_765)}`, "\n".repeat(65_536));
  send(`d:1|c|#${"|".repeat(65_529)}`, `e,k=${",:".repeat(32_760)}|s`, `f${"\\,".repeat(32_760)}=:1:1|c`);
  expect(counts(flush())).toEqual({ a: 32_000 });
});

test.each([
  [400, 400, 400, {}],
  [0, 5000, 1956, { "statsd/too_many_values": 1 }],
  [8000, 5000, 63, { "statsd/too_many_values": 1 }],
])("a line with a time, a tag of %i bytes and %i values gives %i points", (tagBytes, values, points, dropped) => {
  const { source, passedThrough, drops } = statsdHarness();
  deliver(source.receive, `g${":1".repeat(values)}|g|#a:b${"c".repeat(tagBytes)}|T1700000000`);
  expect([passedThrough.length, drops()]).toEqual([points, dropped]);
});
