// What one ordinary client, or one module of a user's, can ask of the gateway. Each case has a config, and plays against
// the gateway that runs it. `prepare` comes before the measuring, and `play` says what came of it.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { converse, openSocket, request, riemannFrame, sendLines } from "./clients.js";
import { scratch, until } from "./machine.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
let seed = 1;
const noise = (length, letters) =>
  times(length, () => letters[((seed = (seed * 48_271) % 2_147_483_647) >> 8) % letters.length]).join("");

const STORE = { type: "whisper", rules: [{ drop: "/shop/" }] };
const FROM_RIEMANN = { where: "description != nil" };
const INDEXING = { streams: { all: [FROM_RIEMANN, "index"] } };
const COSTLY = 'description ~= "a[ab]{900}[ab]{900}[cd]"';
const WEBSOCKET = `Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${"A".repeat(22)}==\r\n`;

const sendEvents = ({ riemannPort }, events) => converse(riemannPort, riemannFrame({ events }));
const longEvents = (gateway) =>
  sendEvents(
    gateway,
    times(15, (n) => ({ host: `h${n}`, ttl: 600, description: noise(60_000, "ab") })),
  );
const json = async (gateway, route) => (await gateway.get(route)).json();
const statusOf = async (answer) => (await (answer = await answer).arrayBuffer(), `status ${answer.status}`);
const put = (method, body) => ({ method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) });

function moduleFile(name, code) {
  writeFileSync(join(scratch, name), code);
  return join(scratch, name);
}

/** Until the room has failed and answers again. */
async function roomRecovers(gateway) {
  const failed = async () =>
    (await json(gateway, "/api/v1/status")).rooms.find(({ failures }) => Object.values(failures).some(Boolean));
  await until("failure of a room", failed);
  await until("restart", async () => (await failed()).isUp);
  const { failures } = await failed();
  return `started again after: ${Object.keys(failures).filter((reason) => failures[reason] > 0)}`;
}

const failingAction = (name, code) => ({
  config: {
    rules: { maxMemory: "256MB", modules: [moduleFile(`${name}.mjs`, `export const fail = () => { ${code} };`)] },
    streams: { all: [FROM_RIEMANN, "fail"] },
  },
  play: (gateway) => sendEvents(gateway, [{ description: "once" }]).then(() => roomRecovers(gateway)),
});

export const HARD_CASES = {
  "Nothing but the load": { play: () => sleep(3000, "") },

  "A query whose names take gigabytes": {
    sinks: { store: STORE },
    play(gateway) {
      const text = "ж".repeat(25);
      const name = `aliasSub(aliasSub(alias(constantLine(1),'${text}'),'ж','${text}'),'ж','${text}')`;
      return statusOf(
        gateway.get(`/render?target=aliasByNode(group(${name},${name},${name}),${times(6900, () => 0)})`),
      );
    },
  },

  "30 clients that do not read a large answer": {
    sinks: { store: STORE },
    async prepare(gateway) {
      await sendLines(
        gateway.port,
        times(100, (n) => `app.s${n}:1|g`),
      );
      await until("files", async () => (await json(gateway, "/metrics/find?query=stats.gauges.app.*")).length === 100);
    },
    async play(gateway) {
      const route = "/render?target=stats.gauges.app.*&from=-23h";
      for (let client = 0; client < 30; client++) {
        const socket = await openSocket(gateway.httpPort);
        socket.write(request(route));
        await Promise.race([once(socket, "readable"), sleep(500)]);
      }
      return statusOf(gateway.get("/render?target=stats.gauges.app.s1"));
    },
  },

  "A costly pattern in an index query": {
    config: INDEXING,
    prepare: longEvents,
    play: (gateway) => statusOf(gateway.get(`/api/v1/index?query=${encodeURIComponent(COSTLY)}`)),
  },

  "200 Riemann queries in one write, costly to compile": {
    config: INDEXING,
    prepare: longEvents,
    async play({ riemannPort }) {
      const frames = times(200, (n) => riemannFrame({ query: { string: `service ~= "(.?){450}(a?){450}${n}"` } }));
      await Promise.race([converse(riemannPort, Buffer.concat(frames)), sleep(10_000)]);
      return "";
    },
  },

  "A costly pattern in a subscription": {
    config: INDEXING,
    async play(gateway) {
      const socket = await openSocket(gateway.httpPort);
      const query = encodeURIComponent('description ~= "[0-7].{20}(.?){450}[^0-9a-z ]"');
      socket.write(request(`/api/v1/subscribe?query=${query}`, WEBSOCKET));
      await once(socket, "data");
      await sendEvents(
        gateway,
        times(200, (n) => ({ host: `h${n}`, description: noise(100, "0123456789abcdef") })),
      );
      return sleep(3000, "");
    },
  },

  "A Riemann frame of 70,000 events": {
    config: INDEXING,
    play: (gateway) =>
      sendEvents(
        gateway,
        times(70_000, (n) => ({ service: `${n}`, description: "" })),
      ).then(() => sleep(1000, "")),
  },

  "20,000 events into one moving window": {
    config: { streams: { mean: [FROM_RIEMANN, { "moving-time-window": "30s" }, "coll-mean", "index"] } },
    play: (gateway) =>
      sendEvents(
        gateway,
        times(20_000, () => ({ service: "one", description: "", metric: 1 })),
      ).then(() => sleep(5000, "")),
  },

  "1.5 GB of events into the index": {
    config: INDEXING,
    async play(gateway) {
      const description = "x".repeat(60_000);
      for (let frame = 0; frame < 1600; frame++) {
        await sendEvents(
          gateway,
          times(16, (n) => ({ host: `h${frame}-${n}`, ttl: 3600, description })),
        );
      }
      return `${(await json(gateway, "/api/v1/index?limit=0")).total} are held`;
    },
  },

  "A JSON post of 1 MB": {
    play(gateway) {
      const metrics = times(10_000, (n) => ({ name: `app/${noise(55, "abc/")}${n}`, kind: "counter", value: n }));
      return statusOf(gateway.get("/metrics", put("POST", { metrics })));
    },
  },

  "60,000 timers at the store's maxFiles": {
    sinks: { store: { ...STORE, maxFiles: 50 } },
    config: { flushInterval: "10s" },
    async prepare(gateway) {
      await sendLines(gateway.port, ["known:1|g"]);
      await until("a file", async () => (await json(gateway, "/metrics/find?query=stats.gauges.known")).length === 1);
    },
    async play(gateway) {
      const [lines, from] = [times(60_000, (n) => `api.user.u${n}:1|ms`), 10 * Math.ceil(Date.now() / 10_000)];
      for (let window = 0; window < 3; window++) await sendLines(gateway.port, lines).then(() => sleep(9000));
      await sleep(3000);
      const [{ datapoints }] = await json(
        gateway,
        `/render?target=stats.gauges.known&from=${from - 1}&until=${from + 20}`,
      );
      return `a known series has ${datapoints.filter(([value]) => value !== null).length} of ${datapoints.length} points`;
    },
  },

  "Four names of 500 levels": {
    sinks: { store: STORE },
    async play(gateway) {
      await sendLines(
        gateway.port,
        times(4, (n) => `n${n}${".a".repeat(500)}:1|c`),
      );
      await sleep(4000);
      return `the name search: ${await statusOf(gateway.get("/api/v1/names?search=hello"))}`;
    },
  },

  "A stream that doubles each event 40 times": {
    config: { rules: { allowChanges: true } },
    async play(gateway) {
      const steps = times(40, () => ({ branches: [[], []] }));
      return sleep(4000, await statusOf(gateway.get("/api/v1/streams/doubling", put("PUT", { steps }))));
    },
  },

  "A million new Carbon paths": {
    async play({ carbonPort }) {
      for (let host = 0; host < 100; host++) {
        await converse(carbonPort, times(10_000, (n) => `servers.h${host}.metric${n} 1 -1\n`).join(""));
      }
      return "";
    },
    takesCarbon: true,
  },

  "2,000 silent connections": {
    async play({ httpPort }) {
      for (let client = 0; client < 2000; client++) (await openSocket(httpPort)).resume();
      return sleep(2000, "");
    },
  },

  "Clients that pipeline and hang up": {
    config: { http: { prometheus: true } },
    async play(gateway) {
      for (const route of times(20, (n) => ["/prometheus", "/api/v1/tail"][n % 2])) {
        const socket = await openSocket(gateway.httpPort);
        socket.write(request(route).repeat(1000));
        await sleep(50);
        socket.destroy();
      }
      await sleep(1000);
      const tail = await gateway.get("/api/v1/tail");
      await tail.body.cancel();
      return `the tail: status ${tail.status}; a scrape: ${await statusOf(gateway.get("/prometheus"))}`;
    },
  },

  "An action that crashes": failingAction("crash", "process.abort();"),
  "An action that allocates without end": failingAction(
    "grow",
    "for (const all = []; ; ) all.push(new Array(1e7).fill(0.5));",
  ),
  "An action that loops": failingAction("loop", "for (;;);"),

  "A sink module that loops": {
    sinks: { own: { type: "module", module: moduleFile("sink.mjs", "export default () => { for (;;); };") } },
    play: roomRecovers,
  },
};
