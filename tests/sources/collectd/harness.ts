import { namesSchema } from "../../../src/config/schema.js";
import { collectdSchema } from "../../../src/sources/collectd/config.js";
import { loadCollectdSetup } from "../../../src/sources/collectd/setup.js";
import { CollectdSource } from "../../../src/sources/collectd/source.js";
import { deliver } from "../../support/block.js";
import { gauge, packet } from "../../support/collectd-packets.js";
import { sourceContext } from "../../support/source-context.js";

export const T = 1_700_000_000;

/** One complete value list: by default the gauge `h.p.gauge`, 1 at T. */
export function sample(fields = {}) {
  return packet({ host: "h", plugin: "p", type: "gauge", time: T, values: [gauge(1)], ...fields });
}

export async function startSource(config = {}, { names = {}, maxSeries, wantsEvents = false } = {}) {
  const around = sourceContext({ limits: { maxSeries } });
  const load = (config, names) => loadCollectdSetup(collectdSchema.parse(config), namesSchema.parse(names), around.log);
  const source = new CollectdSource(await load(config, names), { ...around.context, wantsEvents: () => wantsEvents });

  /** Gives the points that these datagrams yield. */
  function send(...datagrams) {
    for (const datagram of datagrams) {
      deliver(source.receive, datagram);
      source.settle();
    }
    return around.points.splice(0);
  }
  return {
    ...around,
    source,
    send,
    paths: (...datagrams) => send(...datagrams).map(({ path }) => path),
    values: (...datagrams) => send(...datagrams).map(({ value }) => value),
    reload: async (config, names = {}) => source.reconfigure(await load(config, names)),
  };
}
