// Each of Datadog's clients has an order of its own for the optional fields.
import { describe, expect, test } from "vitest";
import { readDogStatsdEvent } from "../../../src/sources/statsd/annotations.js";
import { readServiceCheck } from "../../../src/sources/statsd/service-check.js";
import { statsdHarness } from "../../support/statsd.js";

const TIME = 1_700_000_000;
const FIELDS = {
  rate: "@0.5",
  tags: "#to:out|80||cart,az:a",
  stamp: `T${TIME}`,
  date: `d:${TIME}`,
  host: "h:web1",
  message: String.raw`m:down|since\nm\: noon`,
  details: "k:key|p:low|s:app|t:error",
  container: "c:ci-ab12,in-34",
  external: "e:it-false,cn-app,pu-56",
  cardinality: "card:low",
};
const fields = (order) =>
  order
    .split(" ")
    .map((name) => `|${FIELDS[name]}`)
    .join("");

describe.each([
  [
    "Go and Python",
    "rate tags container external cardinality stamp",
    "date host tags message container external cardinality",
  ],
  ["Java", "rate stamp tags cardinality container external", "date host tags message cardinality container external"],
  ["Ruby", "rate tags container external cardinality", "date host message tags container external cardinality"],
  ["C#", "rate tags stamp container external cardinality", "date host tags container external cardinality message"],
  ["PHP", "rate tags external cardinality container", "date host tags message"],
  [
    "hot-shots",
    "rate stamp tags container external cardinality",
    "date host tags container external cardinality message",
  ],
])("%s", (_client, metricOrder, checkOrder) => {
  test("a metric", () => {
    const { send, flush, passedThrough } = statsdHarness();
    const path = "stats_counts.rq;az=a;to=out|80||cart";
    send(`rq:3|c${fields(metricOrder)}\n`);
    if (metricOrder.includes("stamp")) expect(passedThrough).toContainEqual({ path, value: 6, time: TIME });
    else expect(flush()[path]).toBe(6);
  });

  test("an event", () => {
    const order = `date host details ${metricOrder.replace(" stamp", "").replace("rate ", "")}`;
    expect(readDogStatsdEvent(`_e{2,4}:é|a|#b${fields(order)}`)).toEqual({
      time: TIME,
      title: "é",
      message: "a|#b",
      tags: ["to:out|80||cart", "az:a"],
    });
  });

  test("a service check", () => {
    expect(readServiceCheck(`_sc|db|2${fields(checkOrder)}`, 9)).toEqual({
      host: "web1",
      service: "db",
      state: "critical",
      description: "down|since\nm: noon",
      time: TIME,
      attributes: { to: "out|80||cart", az: "a" },
    });
  });
});

test("a service check's message gives it no host and no time", () => {
  const description = "disks|d:5|h: full";
  expect(readServiceCheck(`_sc|db|2|m:${description}`, 9)).toMatchObject({ host: undefined, time: 9, description });
});

test("a service check's time may have a fraction, as Python's has", () => {
  expect(readServiceCheck(`_sc|db|0|d:${TIME}.5`, 9).time).toBe(TIME + 0.5);
});
