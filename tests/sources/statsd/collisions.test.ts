import { expect, test, vi } from "vitest";
import { statsdHarness } from "../../support/statsd.js";

vi.mock("../../../src/base/bytes/hash.js", async (original) => ({ ...(await original()), finishHash: () => 7 }));

const changedAt = (text, at) => `${text.slice(0, at)}x${text.slice(at + 1)}`;

test.for([1, 7, 8, 15, 16, 30, 41])("keys of one hash are told apart by any of their %d bytes", (length) => {
  const same = "n".repeat(length);
  const texts = [same, `${same}n`, ...Array.from(same, (_, at) => changedAt(same, at))];
  for (const [lineOf, pathOf] of [
    [(text, n) => `${text}:${n}|g`, (text) => `stats.gauges.${text}`],
    [(text, n) => `a:${n}|g|#k:${text}`, (text) => `stats.gauges.a;k=${text}`],
  ]) {
    const { sendBatch, flush, source } = statsdHarness();
    for (let round = 0; round < 2; round++) sendBatch(...texts.map((text, n) => lineOf(text, `+${n}`)));
    expect(flush()).toEqual(Object.fromEntries(texts.map((text, n) => [pathOf(text), 2 * n])));
    expect(source.fastPath.lines).toBe(texts.length);
  }
});
