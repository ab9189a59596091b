// Whatever this file exports is promised for good.
export type { GatewayConfig } from "./config/schema.js";
export { createGateway, type Gateway, type GatewayOptions } from "./create-gateway.js";
export type { CollectdConverter, CollectdSample } from "./sources/collectd/converters/converter.js";
