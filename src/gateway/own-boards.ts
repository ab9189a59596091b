import type { Board } from "../boards/config.js";
import { GATEWAY_PANELS } from "../boards/gateway-panels.js";
import { listBoards } from "../boards/list-boards.js";
import type { Config } from "../config/schema.js";
import type { Flow } from "./flow.js";

/** The answer of `GET /api/v1/dashboards`. */
export function boardsOf({ dashboards, standalone, ownSeries }: Config, { sources }: Flow): Board[] {
  return listBoards(dashboards, {
    Machine: standalone ? sources.machinePanels : [],
    Gateway: ownSeries ? GATEWAY_PANELS : [],
  });
}
