// The StatsD and Carbon sources behind real stream listeners.
import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { connect as connectTls } from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { ForeignProtocolWatch } from "../../src/net/foreign-protocol.js";
import { Listeners } from "../../src/net/listeners.js";
import { openSource } from "../sources/carbon/harness.js";
import { toDatadogFrame } from "../support/datadog.js";
import { waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { portOf, sendStream } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";

async function listen(stage, scheme) {
  const harness = stage === "statsd" ? statsdHarness({ statsd: { timerStats: ["upper"] } }) : openSource();
  const path = join(scratchFolder(), "s");
  const listeners = new Listeners({ name: stage }, harness.source, harness.telemetry);
  onTestFinished(() => listeners.close());
  const address = scheme === "unix" ? `unix://${path}` : "tcp://127.0.0.1:0";
  await listeners.listen({ enabled: true, listen: [address], receiveBuffer: "64kB" }, "unused");
  const target = scheme === "unix" ? { path } : { host: "127.0.0.1", port: portOf(listeners.addresses[0]) };
  const open = async () => {
    const socket = connect(target).on("error", () => {});
    onTestFinished(() => socket.destroy());
    await once(socket, "connect");
    return socket;
  };
  return { ...harness, listeners, target, open };
}

describe.each([
  ["statsd", "tcp", "a:1|g"],
  ["statsd", "unix", "a:1|g"],
  ["carbon", "tcp", "a 1"],
])("%s over %s", (stage, scheme, line) => {
  test("HTTP and TLS are closed, with nothing taken", async () => {
    const { target, source, drops } = await listen(stage, scheme);
    for (const path of ["/", "/?a:1|c|", `/${"x".repeat(65_000)}`, `/${"x".repeat(300_000)}`]) {
      const post = request({ socketPath: target.path, port: target.port, host: "127.0.0.1", method: "POST", path });
      await expect(once(post.end(`\n${line}\n`), "response")).rejects.toThrow();
    }
    await expect(once(connectTls(target), "secureConnect")).rejects.toThrow();
    expect([source.received, drops()]).toEqual([0, { [`${stage}/wrong_protocol`]: 5 }]);
  });

  test("a line that is open at a stop is counted by then, and not taken", async () => {
    const { open, source, drops, listeners } = await listen(stage, scheme);
    (await open()).write(`${line}\n${line}`);
    await waitFor(() => source.received === 1);
    await listeners.close();
    expect([source.received, drops()]).toEqual([1, { [`${stage}/line_cut_off`]: 1 }]);
  });
});

test("metrics that resemble a request are taken", async () => {
  const { target, flush, drops } = await listen("statsd", "tcp");
  for (const line of ["GET /a:1|g", "GET /b HTTP/1.1:2|g", "GET /c:3|g|#via: HTTP/1.1"])
    await sendStream(target, `${line}\r\n`);
  expect([Object.values(flush()), drops()]).toEqual([[1, 2, 3], {}]);
});

test("a Carbon line gives its own point or none, wherever a close cuts it", async () => {
  const { target, send, drops, listeners } = await listen("carbon", "tcp");
  const line = "cut.value 12345 1700000000";
  for (let length = 1; length <= line.length; length++) await sendStream(target, line.slice(0, length));
  await listeners.close();
  expect(send("")).toEqual([{ path: "cut.value", value: 12_345, time: 1_700_000_000 }]);
  expect(drops()).toEqual({ "carbon/line_cut_off": line.length - 1 });
});

test("a last Carbon line with a full time needs no newline, and a blank end is no drop", async () => {
  const { target, send, drops, listeners } = await listen("carbon", "tcp");
  for (const text of [" a\t1  1700000000.5\r", "a 2 -1 ", "a 3 -1\r\n\x1A"]) await sendStream(target, text);
  await listeners.close();
  expect([send("").map(({ value }) => value), drops()]).toEqual([[1, 2, 3], {}]);
});

test("a last event may end as a cut metric does", async () => {
  const { target, source, drops, listeners } = await listen("statsd", "tcp");
  await sendStream(target, "a:1|c\n_e{1,4}:a|see:");
  await listeners.close();
  expect([source.events, drops()]).toEqual([1, {}]);
});

test("TCP has no frames, so a stray NUL costs no later line", async () => {
  const { target, flush } = await listen("statsd", "tcp");
  await sendStream(target, "abc\0\na:1|g\n");
  expect(flush()).toEqual({ "stats.gauges.a": 1 });
});

test("the watch for HTTP stops keeping a first line that never ends", () => {
  const watch = new ForeignProtocolWatch();
  for (let chunk = 0; chunk < 100; chunk++) watch.detect(Buffer.alloc(1000, "a"));
  expect(watch.opening.length).toBeLessThanOrEqual(1000);
});

test.each(["tcp", "unix"])("a last StatsD line over %s needs no newline, unless it shows a cut", async (scheme) => {
  const { target, flush, drops, passedThrough, listeners } = await listen("statsd", scheme);
  for (const whole of ["a:1|m", "a:2|c\nt:5|ms", "a:4|c\na:4|c|@0.5"]) await sendStream(target, whole);
  const cuts = ["t:320|m", "a:1|c|", "a:1|c|#", "a:1|c|#az:", "a:1|c|#az:a,", "a:1|c|T17"];
  for (const cut of cuts) await sendStream(target, `g:1|g\n${cut}`);
  await listeners.close();
  expect(flush()).toEqual({ "stats.a": 7.5, "stats_counts.a": 15, "stats.timers.t.upper": 5, "stats.gauges.g": 1 });
  expect([passedThrough, drops()]).toEqual([[], { "statsd/line_cut_off": cuts.length }]);
});

test("a reset that comes together with the last bytes is no orderly end", async () => {
  const { open, flush, drops } = await listen("statsd", "tcp");
  const socket = await open();
  socket.write("g:1|g\na:1|c|@0.1");
  socket.resetAndDestroy();
  await expect.poll(drops).toEqual({ "statsd/line_cut_off": 1 });
  expect(flush()).toEqual({ "stats.gauges.g": 1 });
});

test("a Unix stream takes Datadog's frames beside plain lines", async () => {
  const { target, flush, drops } = await listen("statsd", "unix");
  // 10 is a newline, and 790 begins as a TLS hello does.
  for (const size of [10, 75, 790, 60_000]) {
    await sendStream(target, Buffer.concat(["a:1|c|c:".padEnd(size, "x"), "", "a:1|c\n"].map(toDatadogFrame)));
  }
  await sendStream(target, toDatadogFrame("a:1|c\n".repeat(20_000)));
  await sendStream(target, "a:2|c\n");
  expect([flush()["stats_counts.a"], drops()]).toEqual([20_010, {}]);
});

test("a frame that is cut or too large costs no line before it", async () => {
  const { target, flush, drops, listeners } = await listen("statsd", "unix");
  const good = toDatadogFrame("a:1|c");
  await sendStream(target, toDatadogFrame("a:1|c\na:1|c|@0.1").subarray(0, -5));
  await sendStream(target, Buffer.concat([good, good.subarray(0, 2)]));
  await sendStream(target, Buffer.concat([good, Buffer.from("a:1|c\n"), good])).catch(() => {});
  await sendStream(target, Buffer.concat([toDatadogFrame("x".repeat(70_000)), good]));
  await listeners.close();
  expect(flush()).toEqual({ "stats.a": 2, "stats_counts.a": 4 });
  expect(drops()).toEqual({ "statsd/frame_cut_off": 2, "statsd/frame_too_large": 1, "statsd/line_too_long": 1 });
});
