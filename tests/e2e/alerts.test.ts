import { join } from "node:path";
import { expect, test } from "vitest";
import { waitFor } from "../support/processes.js";
import { httpReceiver } from "../support/receiver.js";
import { startIndexing } from "../support/riemann.js";
import { scratchFolder } from "../support/scratch.js";

test("pages are resolved after kill -9, a restart, a sink's new name, and the removal of stream and sink", async () => {
  const pager = await httpReceiver();
  const sink = { type: "webhook", url: pager.url };
  const paging = (name) => ({
    sinks: { [name]: sink },
    streams: {
      a: [{ where: "host != nil" }, { by: "host" }, { changed: { field: "state", init: "ok" } }, { output: name }],
    },
  });
  const settings = { dataDir: join(scratchFolder(), "data"), rules: { allowChanges: true }, ...paging("pager") };
  // By their ids, since a kill may repeat one.
  const pages = () => [
    ...new Map(
      pager.requests.map(({ headers, body }) => [headers["idempotency-key"], `${body.host} ${body.state}`]),
    ).values(),
  ];
  const expected = [];
  const hear = (...more) => (expected.push(...more), waitFor(() => pages().length >= expected.length));

  let gateway = await startIndexing(settings);
  const added = { method: "PUT", headers: { "content-type": "application/json" }, body: '{"steps":["index"]}' };
  expect((await fetch(`${gateway.url}/api/v1/streams/added`, added)).status).toBe(200);
  await gateway.send(...["a", "b", "c", "d"].map((host) => ({ host, state: "critical" })));
  await hear("a critical", "b critical", "c critical", "d critical");
  for (const [signal, host] of Object.entries({ SIGKILL: "a", SIGTERM: "b" })) {
    await gateway.stop(signal);
    gateway = await startIndexing(settings);
    await gateway.send({ host: "d", state: "critical" }, { host, state: "ok" });
    await hear(`${host} ok`);
  }
  const index = await (await fetch(`${gateway.url}/api/v1/index?query=host = "c"`)).json();
  expect(index.events).toMatchObject([{ state: "critical" }]);

  await gateway.reload(paging("renamed"));
  await gateway.send({ host: "d", state: "critical" }, { host: "c", state: "ok" });
  await hear("c ok");
  await gateway.reload({ sinks: {}, streams: {} });
  await hear("d ok");
  await gateway.stop();
  expect(pages()).toEqual(expected);
});
