import { Tail } from "../../../src/insight/tail.js";
import { namesSchema } from "../../../src/naming/config.js";
import { limitsSchema, SeriesLimit } from "../../../src/naming/series-limit.js";
import { collectdSchema } from "../../../src/sources/collectd/config.js";
import { CollectdSource, loadCollectdSetup } from "../../../src/sources/collectd/source.js";
import { deliver } from "../../support/block.js";
import { gauge, packet } from "../../support/collectd-packets.js";
import { recordingTelemetry } from "../../support/telemetry.js";

export const T = 1_700_000_000;

/** One complete value list: by default the gauge `h.p.gauge`, 1 at T. */
export function sample(fields = {}) {
  return packet({ host: "h", plugin: "p", type: "gauge", time: T, values: [gauge(1)], ...fields });
}

export async function startSource(config = {}, { names = {}, maxSeries } = {}) {
  const recording = recordingTelemetry();
  const load = (config, names) =>
    loadCollectdSetup(collectdSchema.parse(config), namesSchema.parse(names), recording.log);
  const limit = new SeriesLimit(limitsSchema.parse({ maxSeries }), recording.telemetry);
  let points = [];
  const emit = (batch) => points.push(...batch);
  const source = new CollectdSource(await load(config, names), {
    limit,
    telemetry: recording.telemetry,
    emit,
    tail: new Tail(() => 0),
  });

  /** Gives the points that these datagrams yield. */
  function send(...datagrams) {
    points = [];
    for (const datagram of datagrams) deliver(source.receive, datagram);
    return points;
  }
  return {
    ...recording,
    source,
    limit,
    send,
    paths: (...datagrams) => send(...datagrams).map(({ path }) => path),
    values: (...datagrams) => send(...datagrams).map(({ value }) => value),
    reload: async (config, names = {}) => source.reconfigure(await load(config, names)),
  };
}
