// graphite-web and our routes, side by side on one folder.
import { expect } from "vitest";
import { startGraphiteWeb, whisperFolder } from "../support/graphite-web.js";
import { encode, serve } from "./harness.js";

/** graphite-web's clock is held here, so that every run sees the same. It is 2026-03-10T14:20:34Z. */
export const NOW = 1_773_152_434;
export const RANGE = { from: NOW - 1207, until: NOW - 95, now: NOW };
export const TAGGED = [
  ...["requests;code=200;dc=east", "requests;code=500;dc=east", "requests;code=200;dc=west", "requests;code=404"],
  "db.errors;dc=east",
];

let seed = 5;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const patchy = () => (random() < 0.25 ? null : Math.round(random() * 10_000) / 100);

function series(
  valueAt,
  archives = [
    [10, 360],
    [60, 1440],
  ],
) {
  const [[step]] = archives;
  const times = Array.from({ length: 10_800 / step }, (_, index) => NOW - (NOW % step) - index * step).reverse();
  return { archives, points: times.map((time, index) => [time, valueAt(index)]).filter(([, value]) => value !== null) };
}

const PATCHY = ["a1.cpu", "a2.cpu", "a10.cpu", "b1.cpu", "a1.mem", "a2.mem", "a10.mem"].map((path) => `web.${path}`);
const DATA = {
  ...Object.fromEntries([...PATCHY, ...TAGGED, "города.Київ.温度", "5xx"].map((path) => [path, series(patchy)])),
  "web.idle.cpu": series(() => null),
  "slow.load": series(patchy, [[60, 1440]]),
  "mixed.fast.load": series(patchy),
  "mixed.mid.load": series(patchy, [[30, 2880]]),
  "mixed.slow.load": series(patchy, [[60, 1440]]),
  // Its retention ends inside the range.
  "young.load": series(patchy, [[10, 90]]),
  "net.hits": series((index) => (index * 37) % 256),
  "odd.halves": series((index) => [0.5, 1.5, 2.5, -0.5, 0, 0.125, 0.375, 1.115, 0.25, -2.5, 2.5, 2.5][index % 12]),
  "odd.sizes": series((index) => [1e21, 1.5e-7, -3e16, 123456789, 0.0001][index % 5]),
};

export async function startPeers() {
  const folder = await whisperFolder(DATA, NOW);
  const graphite = await startGraphiteWeb(folder, TAGGED, NOW);
  const { app, get } = serve(folder);

  /** Both must answer, and `read` must make two equal things of our body and theirs. */
  async function compare(path, parameters, read = (bodies) => bodies.map((body) => JSON.parse(body))) {
    const label = `${path} ${JSON.stringify(parameters)}`;
    const [ours, theirs] = await Promise.all([
      get(path, parameters),
      fetch(`${graphite}${path}?${encode(parameters)}`),
    ]);
    const bodies = [ours.body, await theirs.text()];
    expect.soft([ours.statusCode, theirs.status], `${label} ${ours.body.slice(0, 200)}`).toEqual([200, 200]);
    if (ours.statusCode !== 200 || !theirs.ok) return;
    const [actual, expected] = read(bodies);
    expect.soft(actual, label).toEqual(expected);
  }

  /** Gives both an event, as `curl -d` does. */
  async function postEvent(event) {
    const [headers, body] = [{ "content-type": "application/x-www-form-urlencoded" }, JSON.stringify(event)];
    const ours = await app.inject({ method: "POST", url: "/events/", headers, body });
    const theirs = await fetch(`${graphite}/events/`, { method: "POST", headers, body });
    expect([ours.statusCode, ours.body], body).toEqual([theirs.status, await theirs.text()]);
  }
  return { folder, graphite, get, compare, postEvent, paths: Object.keys(DATA) };
}
