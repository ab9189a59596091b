import type { Board } from "../boards/config.js";
import { gatewayPanels } from "../boards/gateway-panels.js";
import { listBoards } from "../boards/list-boards.js";
import type { Config } from "../config/schema.js";
import type { Flow } from "./flow.js";

/** The answer of `GET /api/v1/dashboards`. */
export function boardsOf({ dashboards, standalone, statsd }: Config, { sources, aggregator }: Flow): Board[] {
  if (!standalone) return listBoards(dashboards, {});
  return listBoards(dashboards, {
    Machine: sources.machinePanels,
    Gateway: aggregator.countsTraffic ? gatewayPanels(aggregator.namespace, statsd.namespace.prefixStats) : [],
  });
}
