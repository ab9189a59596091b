// Whatever this file exports is promised for good.
export type { GatewayConfig } from "./config/schema.js";
export { createGateway, type Gateway, type GatewayOptions } from "./gateway/create-gateway.js";
export type { StreamEvent } from "./model/event.js";
export type { Action, EventList, Fork, Room, Step, Timer } from "./rules/action.js";
export type { ActionFunction } from "./rules/modules.js";
export type { SinkModule } from "./sinks/module/sink-module.js";
export type { CollectdConverter, CollectdSample } from "./sources/collectd/converters/converter.js";
